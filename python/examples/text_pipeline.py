"""Classify text with TF-IDF and logistic regression, choosing the settings by GridSearchCV.

Give it a folder with a subfolder of text files for each class. Without one, it learns which
library a function belongs to from the first lines of its docstring, which needs no download.
"""

import importlib
import sys

from sklearn.datasets import load_files
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline

from hessfree import LogisticRegression  # in place of sklearn.linear_model's

MODULES = ("scipy.linalg", "scipy.signal", "scipy.special", "scipy.stats")


def docstrings() -> tuple[list[str], list[str]]:
    texts, labels = [], []
    for name in MODULES:
        module = importlib.import_module(name)
        for member in module.__all__:
            texts.append((getattr(module, member).__doc__ or "")[:400])
            labels.append(name)
    return texts, labels


def main(arguments: list[str]) -> float:
    if arguments:
        files = load_files(arguments[0], encoding="utf-8", decode_error="replace")
        texts, labels = files.data, [files.target_names[target] for target in files.target]
    else:
        texts, labels = docstrings()
    train, test, train_labels, test_labels = train_test_split(texts, labels, random_state=0)

    pipeline = Pipeline([("words", TfidfVectorizer()), ("model", LogisticRegression())])
    grid = {"words__sublinear_tf": [False, True], "model__C": [1, 10, 100]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(train, train_labels)

    accuracy = float(search.score(test, test_labels))
    report = search.best_estimator_["model"].report_
    print(f"best: {search.best_params_}; accuracy on held-out text: {accuracy:.3f}")
    print(f"its fit: {report['iterations']} iterations, {report['hessian_products']} products")
    return accuracy


if __name__ == "__main__":
    main(sys.argv[1:])
