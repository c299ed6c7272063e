"""What a run shows as a whole: its alarms, its wins and losses, and the README's headline figures."""

from collections.abc import Callable, Iterator
from statistics import geometric_mean

import families
import peers
import public
from pages import bullets, paragraphs, table
from plan import SCIP, Part, Record

Results = dict[str, list[Record]]
NO_TEXT = "**FAILED** to write this from its records"
PAGE = "docs/performance.md"


def alarms(records: list[Record]) -> list[str]:
    """Our false answers and crashes, and the measurements that could not be made."""
    found = [(own, "FAILED", own["failed"]) for own in records if "failed" in own]
    ours = [own for own in records if own.get("side") != SCIP]
    found += [(own, own["verdict"], own["note"]) for own in ours if own.get("verdict") in ("WRONG", "CRASH")]
    return [f"**{word}** `{own['task']}`: {note}" for own, word, note in found]


def _measured(records: list[Record]) -> list[Record]:
    return [record for record in records if "failed" not in record]


def _guarded(text: Callable[[], str]) -> str:
    """Records that are missing or odd must not cost the other blocks."""
    try:
        return text()
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        return f"{NO_TEXT} ({type(error).__name__}: {error})"


def block(part: Part, records: list[Record]) -> str:
    measured = _measured(records)
    return paragraphs(bullets(alarms(records)), _guarded(lambda: part.text(measured)) if measured else "")


def _speed(records: list[Record]) -> str:
    records = peers.raced(records)
    ratios = peers.speed_ups(records)
    failures = sum(peers.seconds(record, "builtin") is None for record in records)
    slower = sum(ratio < 1 for ratio in ratios)
    return (
        f"{geometric_mean(ratios):.1f} times as fast in the geometric mean of {len(ratios)} problems"
        + f"; slower on {slower}" * bool(slower)
        + f"; we fail on {failures}" * bool(failures)
    )


def _families(records: list[Record]) -> str:
    size = min(record["size"] for record in records)
    count, closed, _, quick = families.counts([record for record in records if record["size"] == size])
    return f"{closed} of {count} closed in {size:,} variables, and {quick} of them within {families.QUICK} s"


def _largest(records: list[Record]) -> str:
    run = records[-1]
    state = "left open" if run["status"] != "optimal" else "proved" if run["proved"] else "not proved"
    return f"{run['n']:,} variables in {run['wall']:.0f} s and {run['megabytes'] / 1024:.1f} GB, {state}"


def _poses(records: list[Record]) -> str:
    runs = [record for record in records if record["n"] == records[-1]["n"]]
    walls, proved = [run["wall"] for run in runs], sum(r["status"] == "optimal" and r["proved"] for r in runs)
    span = " to ".join(dict.fromkeys(f"{wall:.0f}" for wall in (min(walls), max(walls))))
    return f"{runs[0]['n']:,} poses in {span} s; {proved} of {len(runs)} closed and proved"


def _power_flow(records: list[Record]) -> str:
    usual, hard = (public.Score(records, folder) for folder in ("opf", "opf-hard"))
    return (
        f"{len(usual.closed)} of {len(usual.ours)} networks closed, "
        f"and {len(hard.closed)} of {len(hard.ours)} harder ones"
    )


def _random_models(records: list[Record]) -> str:
    own = public.Score(records, "minlplib-random")
    return (
        f"We refuse {len(own.refused)} of {len(own.ours)}, for functions such as exp and log. Of the other "
        f"{len(own.accepted)} we close {len(own.closed)} and SCIP {len(own.scip_closed & own.accepted)}. "
        f"We close {len(own.only_ours)} that SCIP does not, and it closes {len(own.only_scip)} that we do not"
    )


def _chosen_models(records: list[Record]) -> str:
    found = [score for score in public.scores(records) if score.folder != "minlplib-random"]
    files, ours, theirs, only = (
        sum(len(getattr(score, name)) for score in found)
        for name in ("ours", "closed", "scip_closed", "only_scip")
    )
    return f"Of {files} we close {ours} and SCIP {theirs}. SCIP closes {only or 'none'} that we do not"


def _time_beside_scip(records: list[Record]) -> str:
    found = [score for score in public.scores(records) if score.folder.startswith("minlplib")]
    ratios = [ratio for score in found for ratio in score.ratios]
    mean = geometric_mean(ratios)
    return f"We take {mean:.1f} times SCIP's time, in the geometric mean of {len(ratios)} problems"


ROWS = [
    ("Sparse relaxations, against the faster of Clarabel and SDPA", "", "relaxations", _speed),
    ("SDPs with one large sparse block, against the same", "", "sparse-blocks", _speed),
    ("SDPLIB, against SDPA", "", "sdplib", _speed),
    ("Standard test functions", "docs/families.md#measured", "families", _families),
    ("Chained Wood, by its relaxation of order 2", "", "scaling", _largest),
    ("A dense quartic on the sphere", "", "quartics", _largest),
    ("Pose graphs", f"{PAGE}#large-structured-problems", "pose-graphs", _poses),
    ("Optimal power flow, 120 s each", f"{PAGE}#large-structured-problems", "structured", _power_flow),
    (
        "Models drawn at random from MINLPLib, 30 s each",
        f"{PAGE}#public-collections",
        "public",
        _random_models,
    ),
    ("Models of chosen collections, 30 s each", f"{PAGE}#public-collections", "public", _chosen_models),
    ("MINLPLib models that both we and SCIP close, start-up included", "", "public", _time_beside_scip),
]
"""The subject, its link from the README, the part, and what puts that part's records into words."""


def _figures(results: Results) -> Iterator[tuple[str, str, str]]:
    for subject, link, part, words in ROWS:
        yield subject, link, _guarded(lambda words=words, part=part: words(_measured(results[part])))


def _all_alarms(results: Results) -> list[str]:
    return alarms([record for records in results.values() for record in records])


def headline(results: Results) -> str:
    rows = [[f"[{subject}]({link})" if link else subject, text] for subject, link, text in _figures(results)]
    if count := len(_all_alarms(results)):
        rows.insert(
            0, [f"[**WRONG answers, crashes or failed measurements**]({PAGE}#summary)", f"**{count}**"]
        )
    return table([f"Problems ([machine and method]({PAGE}))", "Measured"], rows)


def _left_open(results: Results) -> str:
    found = public.scores([own for part in ("public", "alone", "structured") for own in results[part]])
    files, closed, refused = (sum(len(getattr(s, n)) for s in found) for n in ("ours", "closed", "refused"))
    unproved = sum(len(score.closed - score.proved) for score in found if score.folder not in public.CONIC)
    return (
        f"Of all {files} public files, we refuse {refused} and leave {files - closed - refused} open. "
        f"Of the polynomial problems that we close, {unproved} have no proof."
    )


def _span(ratios: list[float]) -> str:
    return f"{min(ratios):.1f} to {max(ratios):.1f} times"


def _losses(results: Results) -> list[str]:
    def reading() -> str:
        return _span(
            [own["ours"] / own["scip"] for record in results["reading"] for own in record["formats"]]
        )

    def proving() -> str:
        return _span([record["default"] / record["plain"] for record in results["proofs"]])

    def compiling() -> str:
        return f"{max(record['first'] - record['later'] for record in results['first-runs']):.0f}"

    sentences = [
        lambda: _left_open(results),
        lambda: f"Reading a large file takes {reading()} as long as in SCIP.",
        lambda: f"A large run with a proof takes {proving()} as long as without.",
        lambda: f"A first run waits up to {compiling()} s for the kernels to be compiled.",
    ]
    return list(map(_guarded, sentences))


def overview(results: Results) -> str:
    found, measured = _all_alarms(results), {part: _measured(own) for part, own in results.items()}
    verdict = (
        "**This run had faults.**" if found else "The checks found no false answer of ours, and no crash."
    )
    figures = table(["Problems", "Measured"], [[subject, text] for subject, _, text in _figures(results)])
    return paragraphs(
        verdict, bullets(found), figures, "The other losses are these:", bullets(_losses(measured))
    )
