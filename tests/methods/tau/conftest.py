import pytest

from slang.methods.tau import choice, switching


@pytest.fixture(autouse=True)
def only_leaping(request, monkeypatch):
    """Most tests here are of the leaping kernel, which would hand many of them to the exact one."""
    if not request.module.__name__.endswith("test_switching"):
        monkeypatch.setattr(choice, "is_small", lambda counts, epsilon: False)
        monkeypatch.setattr(switching, "is_small", lambda counts, epsilon: False)
        monkeypatch.setattr(switching, "review_nanoseconds", lambda network: 1e30)
