"""gsr-bench's command line."""
import statistics
from typing import NoReturn

from gsr import command
from gsr.bench import contenders, huge_pages, ideal_nic


def _body() -> int:
    parser = command.parser_for("gsr-bench", "Races gsrd, l3fwd and testpmd on an ideal NIC.")
    parser.add_argument("--ports", type=command.number(2, 16, int), default=4)
    parser.add_argument("--starts", type=command.number(1, 100, int), default=5,
                        help="how often to start the programs afresh")
    options = parser.parse_args()
    with huge_pages.reserved(1024) as have_huge_pages:
        if not have_huge_pages:
            print("No huge pages could be reserved, which is unfair to l3fwd and testpmd.")
        setup = contenders.Setup(ports=options.ports, huge_pages=have_huge_pages)
        field = [contenders.gsrd(setup), contenders.l3fwd(setup),
                 contenders.testpmd(setup, "mac"), contenders.testpmd(setup, "io")]
        races = [ideal_nic.race(field, 20, lambda: None) for _ in range(options.starts)]
    rates = [[rate for race in races for rate in race[index]] for index in range(len(field))]
    for contender, own in zip(field, rates):
        ratio = statistics.median(ours / theirs for ours, theirs in zip(rates[0], own) if theirs)
        print(f"{contender.name:12} {statistics.median(own):6.1f} Mpps   gsrd is {ratio:.2f}x")
    return 0


def main() -> NoReturn:
    command.run("gsr-bench", _body)
