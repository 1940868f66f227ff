"""The settings for a reader's own service, and what is wrong with them, in the notebook's terms."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fjlib import InputError, simulation, sizing, traces
from fjlib._util import checks, labels
from fjlib.traces import names

_FOR_THE_READER = "root", "ignore", "unit", "columns", "decimal", "encoding", "sheet", "header"
OPTIONS = (*_FOR_THE_READER, "parent", "kept")
FEW_REQUESTS = 200


class Service(NamedTuple):
    """What the settings allow. Times are in ms; what was not stated, or is wrong, is left empty."""

    requests: traces.Requests | None
    pools: dict[str, int]
    fan_out: traces.Trace | None


@contextmanager
def messages() -> Iterator[None]:
    """Print a block's warnings, and its refusal if there is one, as plain words; and go on."""
    problem = ""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            yield
        except InputError as refusal:
            problem = str(refusal)
        except OSError as error:
            problem = f"PATH cannot be opened: {error.filename!r}. {error.strerror}."
    for note in dict.fromkeys(str(warning.message) for warning in caught):
        print("Note:", _in_settings(note))
    if problem:
        print("Problem:", _in_settings(problem))


def _in_settings(message: str) -> str:
    """The readers name their keywords, which here are entries of OPTIONS."""
    message = message.replace("pools={", "POOLS = {")
    return re.sub(rf"\b({'|'.join(OPTIONS)})=(?=([\w{{'])?)", _as_option, message)


def _as_option(keyword: re.Match[str]) -> str:
    return f'OPTIONS["{keyword[1]}"]' + (" = " if keyword[2] else "")


def load(
    path: Any, target_ms: Any, percentile: Any, pools: Any, cores: Any, options: Any
) -> Service:
    """Read the traces for *Your service*, and check its settings. It prints, and never raises.

    Parameters
    ----------
    path, target_ms, percentile, pools, cores, options
        The notebook's settings of those names, which it describes.

    Examples
    --------
    >>> load("no such file", 500, 99, None, None, {}).requests is None
    Problem: PATH cannot be opened: 'no such file'. No such file or directory.
    True
    """
    requests = None
    with messages():
        requests = read(path, options)
    if requests is None:
        return Service(None, {}, None)
    _describe(requests)

    service, has_target = Service(requests, {}, None), False
    with messages():
        _checked(checks.positive, "TARGET_MS", target_ms)
        _checked(checks.percentile, "PERCENTILE", percentile)
        has_target = True
    if has_target and pools is not None:
        with messages():
            service = service._replace(
                pools=_pools(requests, pools, options.get("kept", False), target_ms, percentile)
            )
    if has_target and cores is not None:
        with messages():
            service = service._replace(
                fan_out=_fan_out(path, options, cores, target_ms, percentile)
            )

    if service.pools or service.fan_out:
        print("Sizing assumes that every request was traced, and that nothing else ever fills up.")
        print("Far past the recorded rate, something else probably will.")
    else:
        print(
            "To size the service, state what can fill up: the size of each "
            "pool in POOLS, or the number of cores in CORES. A trace cannot tell either."
        )
    return service


def read(path: Any, options: Any) -> traces.Requests:
    """Every endpoint's requests, in ms."""
    for key in _checked(labels.as_dict, "OPTIONS", options, "option"):
        checks.one_of("A key of OPTIONS", key, OPTIONS)
    given = {key: options[key] for key in _FOR_THE_READER if key in options}
    requests = _checked(traces.read_requests, path, **{"root": "*"} | given)
    if requests.unit is None:
        raise InputError("The table does not say what unit its times are in. Set unit= to that.")
    return traces.Requests(requests.recording, "ms")


def _checked(check: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """A setting of the wrong type is the reader's slip too, unlike a TypeError from elsewhere."""
    try:
        return check(*arguments, **keywords)
    except TypeError as error:
        raise InputError(str(error)) from None


def rate_of(requests: traces.Requests) -> float:
    """Requests in a millisecond, failed ones included; 0 if they all came at once."""
    starts = requests.recording.starts[: requests.durations.size + requests.failed.size]
    return (starts.size - 1) / np.ptp(starts) * 1e6 if np.ptp(starts) else 0.0


def _describe(requests: traces.Requests) -> None:
    durations, endpoints = requests.durations, list(map(repr, dict.fromkeys(requests.endpoints)))
    rate = f", at {1000 * rate_of(requests):.3g} a second" if rate_of(requests) else ""
    print(f"{durations.size:,} requests of {names.first_few(endpoints, 6)}{rate}.")
    p99 = np.percentile(durations, 99)
    print(f"Their mean is {durations.mean():.4g} ms, and their p99 is {p99:.4g}.")
    if durations.size < FEW_REQUESTS:
        print("Note: that is too few to show the tail. Some thousands would be better.")


def _pools(
    requests: traces.Requests, stated: Any, kept: bool, target_ms: float, percentile: float
) -> dict[str, int]:
    pools = {}
    for name, size in _checked(labels.as_dict, "POOLS", stated, "pool").items():
        if not names.named(name, requests.operations):
            listed = names.first_few(list(map(repr, requests.operations)), 30)
            raise InputError(f"POOLS has {name!r}, which is none of these operations: {listed}.")
        pools[name] = _checked(checks.count, f"POOLS[{name!r}]", size)
    run = _checked(sizing.replay, requests, pools, kept=kept)
    for name, work in run.work.items():
        if not work.any():
            raise InputError(f"POOLS has {name!r}, whose calls take no time. Leave it out.")
        busy = f"{run.utilisation[name]:.0%} busy"
        print(f"The pool {name!r} was {busy}. A call held a worker for {work.mean():.4g} ms.")
    unlimited = dict.fromkeys(pools, math.inf)
    idle = sizing.replay(requests, pools, resized=unlimited, kept=kept).response_times
    if (least := np.percentile(idle, percentile)) > target_ms:
        print(
            f"Note: TARGET_MS is {target_ms:g}, but the p{percentile:g} is {least:.4g} ms even "
            "with no waiting. No rate meets a target below that."
        )
    return pools


def _fan_out(
    path: Any, options: dict[str, Any], cores: Any, target_ms: float, percentile: float
) -> traces.Trace:
    cores = _checked(checks.positive, "CORES", cores)
    trace = traces.read(
        path, **{key: options[key] for key in options.keys() & {"parent", "ignore"}}
    )
    if trace.unit != "ms" or trace.starts is None:
        raise InputError("CORES needs spans whose times are in ms, or in a tracing format.")
    work = sizing.demands(trace, cores)
    nearly_idle = 1e-6 * cores / (sum(times.mean() for times in work.values()) or 1)
    idle = simulation.response_times(
        nearly_idle, work, 50_000, seed=0, resample="rows", cores=cores, check=False
    )
    if (least := np.percentile(idle, percentile)) > target_ms:
        raise InputError(
            f"TARGET_MS is {target_ms:g}, but the fan-out's p{percentile:g} is {least:.3g} ms even "
            "with no load."
        )
    print(
        f"The fan-out on the cores has the branches {names.first_few(list(map(repr, trace)), 8)}."
    )
    return trace
