"""Trains a small classifier on files in a running store.  It needs PyTorch and NumPy."""

import numpy
import torch

import memfis

FOLDER = "example/stripes"
CLASSES = ["across", "down"]
SIDE = 64  # A picture is SIDE by SIDE bytes: 4 KiB.


def draw_pictures(count):
    """Noisy stripes, with the class as their folder's name."""
    generator = numpy.random.default_rng(1)
    stripes = numpy.indices((SIDE, SIDE)) // 4 % 2 * 16
    for number in range(count):
        label = number % len(CLASSES)
        pixels = stripes[label] + generator.integers(0, 240, (SIDE, SIDE))
        yield f"{FOLDER}/{CLASSES[label]}/{number}.gray", pixels.astype(numpy.uint8)


def decode(path, data):
    pixels = numpy.frombuffer(data, numpy.uint8).astype(numpy.float32) / 255 - 0.5
    return torch.from_numpy(pixels), CLASSES.index(path.split("/")[-2])


def train(loader):
    model = torch.nn.Linear(SIDE * SIDE, len(CLASSES))
    optimizer = torch.optim.SGD(model.parameters(), lr=0.01)
    for epoch in range(1, 4):
        right = 0
        for pixels, labels in loader:
            scores = model(pixels)
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, labels).backward()
            optimizer.step()
            right += (scores.argmax(1) == labels).sum().item()
        print(f"epoch {epoch}: {right} of {len(loader.dataset)} right")


if __name__ == "__main__":
    torch.manual_seed(1)
    with memfis.connect() as store:
        store.put_many(draw_pictures(4096))
        dataset = memfis.FolderDataset(store, FOLDER, pattern="*.gray", transform=decode)
        train(torch.utils.data.DataLoader(dataset, batch_size=64, shuffle=True, num_workers=2))
        store.remove(FOLDER, recursive=True)
