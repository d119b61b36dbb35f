"""Numbers, rates and times, as published networks write them."""
import math
import re

NUMBER = r"(?:\d{1,3}(?:,\d{3})+(?!\d)(?:\.\d*)?|\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
TIME_UNITS = {"s": 1, "sec": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6,
              "usec": 1e-6, "ns": 1e-9}
DISTANCE_UNITS = {"km": 1, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}

# "GB/s" is read as bits too, since that is what maps of networks mean by it.
BITS = r"(?:bits?|b)(?:/s(?:ec)?|ps|s|e)?"
SONET_BITS = 51.84e6  # of OC-1; STM-1 is OC-3
CARRIERS = {"T1": 1.544e6, "DS1": 1.544e6, "T3": 44.736e6, "DS3": 44.736e6, "E1": 2.048e6,
            "E3": 34.368e6, "GbE": 1e9, "GigE": 1e9}
RATE_IN_LABEL = re.compile(
    rf"(?<![\w.])(?:(?P<times>\d+) ?[x*×] ?)?"
    rf"(?:(?P<number>{NUMBER}) ?(?:(?i:(?P<prefix>[kmgt]|(?=b[ip/])){BITS})"
    rf"|(?P<bare>[KMGT])(?:igE|E)?)"
    rf"|(?P<sonet>OC|STM)[- ]?(?P<level>\d+)c?|(?P<carrier>[TE][13]|DS-?[13]|GbE|GigE))"
    rf"(?: ?[x*×] ?(?P<times_after>\d+))?(?!\w)")


def number(text: str) -> float | None:
    """A comma before three digits separates thousands, and any other is a decimal comma."""
    text = text.strip().replace("−", "-")
    if not re.fullmatch(f"[-+]?{NUMBER}", text):
        return None
    groups_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
    try:
        value = float(text.replace(",", "" if groups_thousands else "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def split_unit(text: str) -> tuple[float, str] | None:
    found = re.fullmatch(rf"({NUMBER})\s*(\D*)", text)
    value = number(found[1]) if found else None
    return (value, found[2].lower()) if found and value is not None else None


def rate_unit(unit: str) -> float | None:
    """In bits a second."""
    found = re.fullmatch(rf"([kmgt]?)(?:{BITS})?", unit.lower())
    return PREFIXES[found[1]] if found and unit else None


def _rate_of(found: re.Match[str]) -> float:
    if found["number"]:
        rate = (number(found["number"]) or 0) * PREFIXES[(found["bare"] or found["prefix"]).lower()]
    elif found["sonet"]:
        rate = SONET_BITS * int(found["level"]) * (3 if found["sonet"] == "STM" else 1)
    else:
        rate = CARRIERS[found["carrier"].replace("-", "")]
    return rate * int(found["times"] or found["times_after"] or 1)


def rate_in_label(label: str, with_carriers: bool = True) -> float | None:
    """A range or a choice gives its highest rate, and the parts around a "+" add up."""
    return sum(max((_rate_of(found) for found in RATE_IN_LABEL.finditer(part)
                    if with_carriers or not found["carrier"]), default=0)
               for part in label.split("+")) or None
