"""The manual's commands work as typed, and what it names exists."""
import re

import pytest

from gsr.namespaces import add_veth
from gsr.programs import SOURCE_ROOT
from manual import PAGES, Shell, all_commands, commands

# The router that a page takes for granted. It has the neighbours 2 and 3, or only 2.
RUNNING = {"operating.md": ("fast", 2, 3), "troubleshooting.md": ("fast", 2),
           "profiles.md": ("incremental", 2)}
INTERFACES = {"configuration.md": ["veth0", "veth1"], "ports.md": ["veth0"],
              "operating.md": ["eth2"], "pktgen.md": ["p0"]}


@pytest.mark.parametrize("page", sorted(page for page in PAGES if commands(page)))
def test_a_pages_commands_work_as_typed(rig, page):
    for name in ("docs", "build"):
        (rig.directory / name).symlink_to(SOURCE_ROOT / name)
    for name in INTERFACES.get(page, []):
        add_veth(name, f"far-{name}")
    shell = Shell(rig.stack, rig.directory)
    if page in RUNNING:
        profile, *ids = RUNNING[page]
        router, *peers = rig.surround(*ids, profile=profile, neighbor_timeout=60,
                                      update_interval=1, update_jitter=0)
        shell.environment["GSR_SOCKET"] = router.path

    def make_news():
        if page == "operating.md":
            peers[0].send_data(99)
            router.ask("route", "add", "50:0")
            router.ask("route", "del", "50")

    for command in commands(page):
        shell.type(command, make_news)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_every_other_command_says_who_runs_it(page):
    for command in all_commands(page):
        if command.mark not in ("", "long", "needs PCI NICs", "needs containerlab", "run by hand"):
            assert command.mark.startswith("run by ")
            runners = "".join((SOURCE_ROOT / name).read_text()
                              for name in command.mark.removeprefix("run by ").split(" and "))
            assert command.line.split()[0] in runners, command.line


def anchors(path):
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"(?m)^#+ (.*)", path.read_text())}


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_and_file_names_lead_somewhere(page):
    text = PAGES[page].read_text()
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / (name or page)
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
    for word, name in re.findall(r"(?:`(\w+)`\s+in\s+)?`([a-z_]+/[\w/]+\.(?:c|h|py))`", text):
        (path,) = [path for path in (SOURCE_ROOT / name, SOURCE_ROOT / "dataplane" / name)
                   if path.exists()]
        assert word in path.read_text(), f"{word} in {name}"
