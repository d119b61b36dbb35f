"""Whether the device delivers to every destination. No rate means anything if it does not."""
from gsr.bench.rfc2544.rate_search import as_rate
from gsr.bench.rfc2544.trials import Trials
from gsr.command import Failure

# The check fails if the same destinations get nothing in this many rounds in a row.
ROUNDS = 3
FRAMES_EACH = 2  # in a round
MOST_NAMED = 5
PATIENCE_S = 10  # for a device that is still recovering from an overload


def check_all_arrive(trials: Trials, rate: float) -> None:
    """Fails if some destinations get no frame in any round.

    `rate` should be low. It is lowered further after each round that leaves such destinations.
    """
    silent: set[int] | None = None
    rounds = 0
    while rounds < ROUNDS:
        count = FRAMES_EACH * trials.cycle_frames
        trial = trials.run("destinations", as_rate(rate), 2 * count / rate + 1, count=count)
        now = {each["destination"] for each in trial["lossy_destinations"] if not each["received"]}
        still = now if silent is None else silent & now
        if not still:
            return
        rounds, silent, rate = rounds + 1 if still == silent else 1, still, 0.8 * rate
    ids = sorted(silent or ())
    more = f" and {len(ids) - MOST_NAMED} more" * (len(ids) > MOST_NAMED)
    raise Failure(f"no frame of size {trials.row['size']} came back for "
                  + ", ".join(f"destination {id}" for id in ids[:MOST_NAMED])
                  + f"{more}, even at {rate:.0f} frames a second; check the device's routes "
                  "against --dest")


def check_all_still_arrive(trials: Trials, rate: float) -> None:
    """Checks that the device still forwards after the last test.

    That test cannot tell a device that has died from one that recovers slowly.
    """
    waited = 0.0
    while not (trial := trials.at_rate("destinations", rate))["received"]:
        waited += trial["seconds"]
        if waited >= PATIENCE_S:
            raise Failure(f"the device has stopped forwarding frames of size {trials.row['size']}; "
                          "see its log")
    if trial["loss_ratio"]:
        check_all_arrive(trials, rate)
