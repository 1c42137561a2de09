"""MEMFiS, a store for very many files, from Python.

    with memfis.connect() as store:
        store.put("a/b.jpg", data)
        store.get("a/b.jpg")

fsspec finds the file system of memfis.filesystem by itself, as memfis://.
"""

from memfis._dataset import FolderDataset
from memfis._native import ABSENT, PRESENT, ConflictError
from memfis._stat import Entry, Stat
from memfis._store import Store, connect
from memfis._transaction import Transaction

__all__ = [
    "ABSENT",
    "PRESENT",
    "ConflictError",
    "Entry",
    "FolderDataset",
    "Stat",
    "Store",
    "Transaction",
    "connect",
]
