"""Which member or statistic of a forecast is read, where the files hold several.

An ensemble gives one variable many times over: a control, perturbed members, their mean, their
spread, percentiles. They may lie in one file or in a file each, so the choice is made over all
the files at once. The last functions here serve `weather_model.members: all`, which reads them all.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from windecho.core.errors import listing
from windecho.sources.common.description import Candidate, Description, called
from windecho.sources.common.products import AVERAGE, CONTROL, PERTURBED, Product
from windecho.sources.common.segment import MAIN_ROLES
from windecho.sources.common.vectors import has_speed

_InFile = tuple[int, Candidate, Product]  # with the index of its file


def _without_repeats(group: list[_InFile]) -> list[_InFile]:
    """Of products that may be joined, drops any whose file or times a preferred one shares."""
    products = sorted({product for _, _, product in group})
    if len(products) == 1:
        return group
    kept: list[_InFile] = []
    for product in products:
        files = {index for index, _, _ in kept}
        times = {time for _, variable, _ in kept for time in variable.forecast_times}
        kept += [
            (index, variable, its_product)
            for index, variable, its_product in group
            if its_product == product
            and index not in files
            and times.isdisjoint(variable.forecast_times)
        ]
    return kept


def _best_wind(group: list[_InFile]) -> list[_InFile]:
    """Speed, direction and components at one height, all of the best product that gives a speed."""
    options: dict[tuple, list[_InFile]] = defaultdict(list)
    for entry in group:
        product = entry[2]
        options[bool(product.objection), product.series, product.over_time].append(entry)
    whole = [
        key
        for key, entries in options.items()
        if has_speed({v.quantity or "" for _, v, _ in entries})
    ]
    best, *rest = sorted(whole) or [min(options)]
    kept = _without_repeats(options[best])
    # An archive may lose its preferred product for good, as ECMWF's ensemble lost its control.
    for key in (key for key in rest if not key[0] and key[2] == best[2]):
        files = {index for index, _, _ in kept}
        last = max((run for _, v, _ in kept for run, _ in v.forecast_times), default=None)
        kept = kept + [
            (index, v, product)
            for index, v, product in _without_repeats(options[key])
            if last is not None
            and index not in files
            and min(v.forecast_times, default=(last,))[0] > last
        ]
    return kept


def _best_of_variable(group: list[_InFile]) -> list[_InFile]:
    """One variable at one level. Instants and means may be joined: step 0 has no period."""
    best = min(product.series for _, _, product in group)
    return _without_repeats([entry for entry in group if entry[2].series == best])


def select(files: list[list[Candidate]], named: Iterable[Candidate] = ()) -> list[list[Candidate]]:
    """Each file's candidate variables, less the members and statistics that are not to be read.

    `named` are those that the config names as the wind; without any, all that look like wind are
    chosen together. Variables that state no product, as a table's columns, are all kept.
    """
    wanted = {id(variable) for variable in named}
    wind: dict[float | None, list[_InFile]] = defaultdict(list)
    by_name: dict[tuple, list[_InFile]] = defaultdict(list)
    for index, variables in enumerate(files):
        for variable in variables:
            if (product := variable.product) is None:
                continue
            entry = (index, variable, product)
            pressure = variable.objection if variable.aloft else ""
            by_name[variable.name, variable.height, pressure].append(entry)
            usable = id(variable) in wanted if wanted else not variable.objection
            if usable and variable.quantity in MAIN_ROLES and not variable.aloft:
                wind[variable.height].append(entry)
    kept = {id(v) for group in by_name.values() for _, v, _ in _best_of_variable(group)}
    for group in wind.values():
        kept -= {id(variable) for _, variable, _ in group}
        kept |= {id(variable) for _, variable, _ in _best_wind(group)}
    return [[v for v in of_file if v.product is None or id(v) in kept] for of_file in files]


def notes(taken: Iterable[Candidate], left: Iterable[Candidate]) -> list[str]:
    """Tells the user which product was `taken`, if others were `left` or it is not a plain one."""
    rivals: dict[object, set[Product]] = defaultdict(set)
    for variable in left:
        if variable.product:
            rivals[variable.quantity in MAIN_ROLES or variable.name, variable.height].add(
                variable.product
            )
    names: dict[str, set[str]] = defaultdict(set)
    distinct = {(v.name, v.quantity in MAIN_ROLES, v.height, v.product) for v in taken}
    for name, is_wind, height, product in sorted(distinct, key=str):
        if product is None:
            continue
        others = sorted(rivals[is_wind or name, height] - {product})
        if others or product.kind > CONTROL or (is_wind and product.over_time):
            note = f"{product} was taken"
            note += f", not {listing(dict.fromkeys(map(str, others)), 4)}." if others else "."
            if product.kind == PERTURBED:
                note += (
                    " It is a perturbed member: its runs have no control and no mean. ECMWF's "
                    "control has been in the files of the stream `oper` since 12 May 2026: add "
                    "those, or set weather_model.members to all."
                )
            elif product.kind == AVERAGE and is_wind:
                note += " It is smoother than the wind of any one member."
            if is_wind and product.over_time:
                note += " Each value is stamped with the end of its period."
            names[note].add(name)
    return [f"Of {listing(sorted(variables))}, {note}" for note, variables in names.items()]


def _is_member(variable: Candidate) -> bool:
    return variable.product is not None and variable.product.kind in (CONTROL, PERTURBED)


def count_members(files: list[Description], names: Iterable[str | None]) -> int:
    """How many members, the control included, have what looks like wind or has one of `names`."""
    wind = [
        v for file in files for v in file.candidates if v.quantity in MAIN_ROLES and not v.objection
    ]
    wind += [v for name in filter(None, names) for f in files for v in called(f.candidates, name)]
    return len({v.product.series for v in wind if v.product and _is_member(v)})


def wind_of_members(files: list[Description]) -> list[Description]:
    """The files without any wind but that of members: no deterministic run, and no statistic."""
    kept = (
        [v for v in f.candidates if _is_member(v) or v.quantity not in MAIN_ROLES] for f in files
    )
    return _narrowed(files, kept)


def _narrowed(files: list[Description], kept: Iterable[list[Candidate]]) -> list[Description]:
    """The files with only these candidate variables. One that loses them all is dropped."""
    pairs = zip(files, kept, strict=True)
    return [
        replace(file, candidates=of_file)
        for file, of_file in pairs
        if of_file or not file.candidates
    ]


def first_member(files: list[Description]) -> list[Description]:
    """The files that hold the preferred member, as if they held that alone and did not say so."""
    selected = select([file.candidates for file in files])
    return _narrowed(files, ([replace(v, product=None) for v in of_file] for of_file in selected))


def members_of(
    files: list[list[Candidate]], taken: list[dict[str, Candidate]]
) -> list[dict[tuple[tuple, str], Candidate]]:
    """In each file, every member's copy of the variables that were `taken` from any of the files.

    The keys are the member's `Product.series` and the variable's role.
    """

    def identity(variable: Candidate) -> tuple:
        period = variable.product and variable.product.over_time
        return variable.name, variable.height, variable.objection, period

    roles = {identity(variable): role for by_role in taken for role, variable in by_role.items()}
    found = []
    for variables in files:
        copies = [(v.product, v) for v in variables if v.product and _is_member(v)]
        copies.sort(key=lambda pair: pair[0], reverse=True)  # the preferred product overwrites
        found.append({(p.series, roles[identity(v)]): v for p, v in copies if identity(v) in roles})
    return found
