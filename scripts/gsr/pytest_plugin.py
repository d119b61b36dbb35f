"""The fixture "lab". A conftest.py gets it with: pytest_plugins = ["gsr.pytest_plugin"]"""
import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from typing import Any

import pytest

from gsr.command import Failure
from gsr.lab.api import Network, up

SHOWN_LINES = 40
NETWORKS = pytest.StashKey[list[Network]]()


@pytest.fixture
def lab(request: pytest.FixtureRequest) -> Iterator[Callable[..., Network]]:
    """gsr.up(), for labs that end with the test. A file is looked for beside the test first."""
    networks: list[Network] = request.node.stash.setdefault(NETWORKS, [])
    with contextlib.ExitStack() as stack:
        def bring_up(scenario: str | os.PathLike[str], **options: Any) -> Network:
            beside = request.path.parent / scenario
            network = up(beside if os.path.isfile(beside) else scenario, **options)
            networks.append(stack.enter_context(network))
            return network

        yield bring_up


def _log_sections(network: Network) -> Iterator[tuple[str, str]]:
    with contextlib.suppress(Failure):  # The test may have taken the lab down.
        for router in network.routers:
            yield (f"Log of router {network.name_of(router)} in lab {network.name}",
                   "\n".join(network.logs(router).splitlines()[-SHOWN_LINES:]))


@pytest.hookimpl(hookwrapper=True)  # type: ignore[misc]
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed:
        for network in item.stash.get(NETWORKS, []):
            report.sections.extend(_log_sections(network))
