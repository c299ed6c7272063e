"""The public collections: how many files each solver closes, and which files it leaves open."""

import csv
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import versus_scip
from pages import bullets, paragraphs, table
from plan import OURS, SCIP, Part, Plan, Record, Task


class Collection(NamedTuple):
    title: str
    limit: float
    estimate: float
    """Our seconds for one file, on average."""
    scip_estimate: float = 0.0


BESIDE_SCIP = {
    "minlplib-random": Collection("MINLPLib, drawn at random", 30, 12, 18),
    "minlplib-hard": Collection("MINLPLib, hard", 30, 9.5, 12),
    "minlplib": Collection("GLOBALLib and MINLPLib, small", 30, 1.6, 2.5),
    "sparsepop": Collection("The models of SparsePOP 3.03", 30, 1.2, 2.5),
    "ds": Collection("Dalkiran and Sherali's polynomial programs", 30, 4.4, 18),
    "boxqp": Collection("Box-constrained QPs", 30, 5, 28),
    "maxcut": Collection("Max-cut, from Biq Mac", 30, 7, 19),
}
ALONE = {
    "algebraic": Collection("Models with quotients, roots and `abs`", 30, 4),
    "formats": Collection("Models in `.nl`, `.lp`, `.mps` and `.pip` files", 30, 2),
    "sdplib": Collection("SDPLIB 1.2", 30, 1.5),
    "sdplib-sparse": Collection("SDPLIB 1.2, one large sparse block", 30, 7),
    "cblib": Collection("CBLIB, second-order cones", 30, 2),
}
LARGE = {
    "structured": Collection("Pose graphs, control, sensor networks and robust estimation", 60, 15),
    "opf": Collection("Power flow, from PGLib-OPF", 120, 31),
    "opf-hard": Collection("Power flow, mostly congested or with small angles", 120, 65),
    "minlplib-large": Collection("GLOBALLib and MINLPLib, large", 60, 28),
}
COLLECTIONS = BESIDE_SCIP | ALONE | LARGE
CONIC = "sdplib", "sdplib-sparse", "cblib"


def entries(plan: Plan, folder: str) -> list[tuple[Path, dict[str, str]]]:
    """Each file of a collection with its line of the index. A quick run takes the smallest file."""
    with (plan.data / folder / "index.csv").open(newline="") as index:
        found = [(plan.data / folder / entry["file"], entry) for entry in csv.DictReader(index)]
    smallest = min(found, key=lambda own: own[0].stat().st_size)
    return plan.size([own for own in found if own[1]["optimum"] != "refused"], [smallest])


def solved(path: Path, entry: dict[str, str], side: str, limit: float) -> Record:
    solver = versus_scip.US if side == OURS else versus_scip.SCIP
    record = versus_scip.run(versus_scip.Job(path.parent, entry, solver, limit))
    return record | {"note": record["note"].replace(f"{path.parent}/", "")}


def _tasks(plan: Plan, collections: dict[str, Collection]) -> list[Task]:
    return [
        Task(
            {"folder": folder, "file": path.stem if path.suffix == ".gms" else path.name, "side": side},
            solved,
            (path, entry, side, plan.size(own.limit, 3)),
            estimate,
            side,
        )
        for folder, own in collections.items()
        for path, entry in entries(plan, folder)
        for side, estimate in ((OURS, own.estimate), (SCIP, own.scip_estimate))
        if estimate
    ]


class Score:
    """The outcome of one collection. The sets hold names of files."""

    def __init__(self, records: list[Record], folder: str) -> None:
        def of(side: str) -> dict[str, Record]:
            return {r["file"]: r for r in records if (r["folder"], r["side"]) == (folder, side)}

        def having(side: dict[str, Record], verdict: str) -> set[str]:
            return {file for file, record in side.items() if record["verdict"] == verdict}

        self.folder, self.title = folder, COLLECTIONS[folder].title
        self.ours, self.scip = of(OURS), of(SCIP)
        self.refused = having(self.ours, "refused")
        self.accepted = self.ours.keys() - self.refused
        self.closed, self.scip_closed = having(self.ours, "closed"), having(self.scip, "closed")
        self.proved = {file for file in self.closed if self.ours[file].get("proved")}
        self.enclosed = {file for file in self.closed if self.ours[file].get("certified_value") is not None}
        self.only_scip = (self.scip_closed & self.accepted) - self.closed
        self.only_ours = self.closed - self.scip_closed
        both = sorted(self.closed & self.scip_closed)
        self.ratios = [self.ours[file]["wall"] / self.scip[file]["wall"] for file in both]

    def proofs(self) -> list[object]:
        return ["", ""] if self.folder in CONIC else [len(self.proved), len(self.enclosed)]

    def ratio(self) -> str:
        return f"{geometric_mean(self.ratios):.2f} on {len(self.ratios)}" if self.ratios else ""


def scores(records: list[Record]) -> list[Score]:
    return [Score(records, folder) for folder in dict.fromkeys(record["folder"] for record in records)]


def _outcome(record: Record) -> str:
    bound, value = record.get("bound"), record.get("value")
    if record["verdict"] != "open":
        return f"**{record['verdict']}**"
    if "objective" in record:
        return record["status"]
    if value is None or bound is None:
        return " and ".join(["no bound"] * (bound is None) + ["no point"] * (value is None))
    percent = 100 * abs(value - bound) / max(1, abs(value))
    return f"{percent:.2g}%" if percent < 10 else f"{percent:,.0f}%" if percent < 1e5 else "above 100,000%"


def _named(files: set[str]) -> str:
    return ", ".join(f"`{file}`" for file in sorted(files))


def losses(score: Score) -> str:
    """Every file of a collection that we refuse, leave open or close without a proof."""

    def with_gaps(files: set[str]) -> str:
        return ", ".join(f"`{file}` ({_outcome(score.ours[file])})" for file in sorted(files))

    left = score.accepted - score.closed - score.only_scip
    inaccurate = {file for file in score.closed if score.ours[file]["status"] == "inaccurate"}
    lists = {
        "Only SCIP closes": with_gaps(score.only_scip),
        "Neither solver closes" if score.scip else "We leave open": with_gaps(left),
        "We have no proof for": "" if score.folder in CONIC else _named(score.closed - score.proved),
        "We reach the optimum with the status `inaccurate` on": _named(inaccurate),
        "SCIP gave a false answer or none on": _named(
            {file for file, own in score.scip.items() if own["verdict"] not in ("open", "closed")}
        ),
    }
    said = [f"{words} {files}." for words, files in lists.items() if files]
    if score.refused:
        closes = f", of which SCIP closes {len(score.refused & score.scip_closed)}" * bool(score.scip)
        said.append(f"We refuse {len(score.refused)} more for a function that we do not offer{closes}.")
    return " ".join([f"**{score.title}.**", *said]) if said else ""


def _losses(found: list[Score]) -> str:
    return bullets(filter(None, map(losses, found)))


def beside_scip(records: list[Record]) -> str:
    found = scores(records)
    head = ["Collection", "Files:", "We close:", "Proved:", "Point proved:", "SCIP closes:"]
    rows = [
        [s.title, len(s.accepted), len(s.closed), *s.proofs(), len(s.scip_closed & s.accepted), s.ratio()]
        for s in found
    ]
    ours, theirs = (
        sum(getattr(s, side).get(file, {}).get("value") is not None for s in found for file in s.accepted)
        for side in ("ours", "scip")
    )
    points = (
        f"Of these {sum(row[1] for row in rows)} files, we find a point for {ours} and SCIP for {theirs}."
    )
    return paragraphs(table([*head, "Our time over SCIP's:"], rows), points, _losses(found))


def alone(records: list[Record]) -> str:
    found = scores(records)
    rows = [[s.title, len(s.accepted), len(s.closed), *s.proofs()] for s in found]
    head = ["Collection", "Files:", "We close:", "Proved:", "Point proved:"]
    return paragraphs(table(head, rows), _losses(found))


def large(records: list[Record]) -> str:
    def times(score: Score) -> str:
        walls = {file: own["wall"] for file, own in score.ours.items() if file in score.closed}
        return f"**{score.title}.** {', '.join(f'`{file}` {wall:.1f}' for file, wall in walls.items())}."

    closed = bullets(times(score) for score in scores(records) if score.closed)
    return paragraphs(alone(records), "The files that we close take these seconds:" * bool(closed), closed)


def parts(plan: Plan) -> list[Part]:
    return [
        Part("alone", _tasks(plan, ALONE), alone, one_core=True),
        Part("public", _tasks(plan, BESIDE_SCIP), beside_scip, one_core=True),
        Part("structured", _tasks(plan, LARGE), large),
    ]
