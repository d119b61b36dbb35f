"""A lab with too many fast links for its CPUs gets longer timers, and no other lab does."""
import pytest

from gsr.lab import crowding, simulation
from gsr.lab.lab import Lab
from gsr.lab.plan import Plan, ask_simulator

FAST = "[settings]\nall: profile = fast\n"


@pytest.fixture
def ring(tmp_path, monkeypatch):
    """The plan of a ring, on a machine of two CPUs."""
    monkeypatch.setattr(crowding.os, "sched_getaffinity", lambda _: {0, 1})

    def plan(size, settings, *flags):
        nodes = range(1, size + 1)
        links = "".join(f"({node},{node % size + 1}) delay 0 weight 1\n" for node in nodes)
        path = tmp_path / "ring"
        path.write_text(f"[nodes]\n{' '.join(map(str, nodes))}\n[links]\n{links}{settings}")
        return Plan(ask_simulator("check", str(path)), settings=list(flags))
    return plan


@pytest.mark.parametrize("size, settings, flags", [
    (200, FAST, []), (400, "", []), (400, FAST, ["--profile=classic"]),
    (400, FAST, ["--neighbor-timeout=0.4"]), (400, FAST + "all: ping_interval = 0.2\n", [])])
def test_small_labs_other_profiles_and_chosen_timers_stay(ring, capsys, size, settings, flags):
    plan = ring(size, settings, *flags)
    assert crowding.fitted_to_cpus(plan) is plan and not capsys.readouterr().err


def test_only_fast_routers_without_timers_of_their_own_are_slowed(ring, capsys):
    plan = crowding.fitted_to_cpus(ring(
        400, FAST + "1: profile = classic\n2: neighbor-timeout = 1\n3: hop-limit = 9\n"))
    assert [plan.setting("ping-interval", "", node) for node in (1, 2, 3, 4)] == [
        "", "", "0.4", "0.4"]
    assert plan.setting("hop-limit", "", 3) == "9"
    assert "398 fast links are too many for 2 CPUs" in capsys.readouterr().err


def test_the_timers_are_the_profile_s_and_reach_restarted_routers_and_the_simulator(
        ring, lab_directory, tmp_path, monkeypatch):
    monkeypatch.setattr(crowding, "MOST_LINKS_PER_CPU", 1)
    monkeypatch.setattr(crowding, "SLOWED_LINKS_PER_CPU", 0.25)
    lab = Lab("crowded")
    with lab.coming_up(ring(5, FAST + "1: cost-window = 1.2\n[events]\n1 linkdying (3,4)\n"), None):
        lab.stop(2)
        lab.start(2)
        usual, slowed = (lab.router(node).show("settings") for node in (1, 2))
    assert {key: round(slowed[key] / usual[key], 3) for key in usual if slowed[key] != usual[key]
            } == dict.fromkeys(["ping_interval", "neighbor_timeout", "check_interval",
                                "cost_window"], 8)
    simulated = simulation.simulate(str(tmp_path / "ring"), lab.plan, slowed, 1, 20, 0)
    assert 2 < simulated.converged_after_s[1] < 4
