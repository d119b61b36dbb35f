import pytest

import image
import server
from machine import booted, routers


@pytest.fixture(scope="session")
def initramfs(tmp_path_factory):
    return image.initramfs(tmp_path_factory.mktemp("image"))


@pytest.fixture(scope="session")
def shared_guest(initramfs):
    with booted(initramfs, server.hardware()) as guest:
        guest.bind("vfio-pci", *sum(server.ROWS.values(), []), server.PLUGGABLE, server.ON_NODE_1)
        yield guest


@pytest.fixture
def guest(shared_guest):
    shared_guest.reserve_huge_pages(200, 200)
    return shared_guest


@pytest.fixture
def start(guest):
    with routers(guest) as function:
        yield function
