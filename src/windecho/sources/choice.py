"""The one place where it is decided which variable is the wind, whatever the format."""

from dataclasses import dataclass, field, replace

from windecho.errors import InputError, listing
from windecho.sources.description import LOOSE, Description, Offer, called
from windecho.sources.options import Options
from windecho.sources.piece import MAIN_ROLES, wanted_height
from windecho.sources.variables import USUAL_HUB_HEIGHT
from windecho.text.tables import name_and_unit

SAME_HEIGHT = 0.5  # m
VANE_WITHIN = 0.15  # of the height: a mast's vane sits a little under its anemometer
COMPONENTS = {"eastward", "northward"}
Candidates = dict[str, list[Offer]]  # one file's, by role


@dataclass
class Choice:
    taken: list[dict[str, Offer]]  # for each file, by role
    height: float
    stated: bool = False  # whether a file or the config says the height
    heights: list[float] = field(default_factory=list)  # all that the files have wind at
    upper_height: float | None = None
    # For station files with wind only at another height: that wind, should their sites be new.
    elsewhere: dict[int, dict[str, Offer]] = field(default_factory=dict)


def _is_whole(roles: set[str]) -> bool:
    return "speed" in roles or roles >= COMPONENTS


def _is_at(offer: Offer, height: float) -> bool:
    return offer.height is not None and abs(offer.height - height) <= SAME_HEIGHT


class _Chooser:
    def __init__(self, files: list[Description], options: Options, feed: bool) -> None:
        self.files, self.options, self.feed = files, options, feed
        self.named = {role: name for role, name in options["variables"].items() if name}
        self.section = options["section"]
        self.wind = [{role: self._candidates(f, role) for role in MAIN_ROLES} for f in files]
        if any(o.height for file in self.wind for role in file for o in file[role]):
            # Beside wind whose height is stated, a name that merely resembles wind is not it.
            for file in self.wind if "speed" not in self.named else []:
                file["speed"] = [o for o in file["speed"] if o.height or o.rank < LOOSE]

    def _candidates(self, file: Description, role: str) -> list[Offer]:
        if role in self.named:
            found = called(file.offers, self.named[role])
            settled = self.options["height"] != "auto"
            usable = [
                o
                for o in found
                if not o.fault and (settled or not o.aloft or role not in MAIN_ROLES)
            ]
            if found and not usable:
                raise self._unusable(file, found[0])
            return usable
        # Once the config names the wind, no other variable may stand in for it.
        given = self.named.keys() & {"speed", *COMPONENTS}
        rival = {"speed": given, "direction": given and "speed" not in given}
        if role in MAIN_ROLES and rival.get(role, given == {"speed"}):
            return []
        others = {o.name for name in self.named.values() for o in called(file.offers, name)}
        usable = [o for o in file.offers if not o.objection and not o.fault]
        return [o for o in usable if o.quantity == role and o.name not in others]

    def _unusable(self, file: Description, offer: Offer) -> InputError:
        if offer.aloft:
            cause = f"{offer.name} is {offer.objection}, and so at no fixed height above ground"
            return InputError(file.path, cause, "Give wind at a height, such as 10 or 100 m")
        if offer.fault:
            return InputError(
                file.path,
                f"{offer.name} {offer.fault}",
                "Select what is wanted first, as time by site",
            )
        mend = f"Add the wind itself, or name this under {self.section}.variables if it is meant"
        return InputError(file.path, f"{offer.name} is not the wind but {offer.objection}", mend)

    def _best(self, file: Description, role: str, offers: list[Offer]) -> Offer | None:
        best = [o for o in offers if o.rank == min(other.rank for other in offers)]
        if len(best) > 1 and role in ("speed", "power", *MAIN_ROLES):
            what = "the power" if role == "power" else f"the wind's {role}"
            cause = f"{listing(o.name for o in best)} could each be {what}"
            raise InputError(file.path, cause, f"Name one under {self.section}.variables.{role}")
        return best[0] if best else None

    def _heights(self, wind: list[Candidates]) -> list[float | None]:
        """Those at which the speed can be had. None is a height that is not stated."""
        roles: dict[float | None, set[str]] = {}
        for file in wind:
            for role, offers in file.items():
                for offer in offers:
                    roles.setdefault(offer.height, set()).add(role)
        return [height for height, held in roles.items() if _is_whole(held)]

    def _height(self, heights: list[float | None]) -> float:
        wanted = wanted_height(self.options)
        # A live feed is read at the height that it has, and its reader compares.
        if None in heights or not heights or not (self.options["height"] == "auto" or self.feed):
            return wanted
        return min(sorted(filter(None, heights)), key=lambda height: abs(height - wanted))

    def _wind_at(self, index: int, height: float, unstated: bool = True) -> dict[str, Offer]:
        found = {}
        for role, offers in self.wind[index].items():
            here = [o for o in offers if _is_at(o, height)]
            here = here or [o for o in offers if o.height is None and unstated]
            if not here and role == "direction" and offers and "speed" in found:
                nearest = min(abs((o.height or 0) - height) for o in offers)
                if nearest <= VANE_WITHIN * height or role in self.named:
                    here = [o for o in offers if abs((o.height or 0) - height) == nearest]
            if offer := self._best(self.files[index], role, here):
                found[role] = offer
        return found

    def _upper(self, choice: Choice) -> None:
        above = [height for height in choice.heights if height > choice.height + SAME_HEIGHT]
        nearest = min(above, key=lambda height: abs(height - USUAL_HUB_HEIGHT), default=None)
        own = [self._candidates(file, "upper_speed") for file in self.files]
        stated = next((offer.height for offers in own for offer in offers), None)
        height = self.options["upper_height"] or (stated if any(own) else nearest)
        choice.upper_height = height
        for index, taken in enumerate(choice.taken):
            if own[index]:
                at = [offer for offer in own[index] if height and _is_at(offer, height)]
                taken["upper_speed"] = (at or own[index])[0]
            elif height and not any(own) and abs(height - choice.height) > SAME_HEIGHT:
                for role in ("speed", *sorted(COMPONENTS)):
                    offers = [o for o in self.files[index].offers if o.quantity == role]
                    offers = [o for o in offers if _is_at(o, height) and not o.objection + o.fault]
                    if offers:
                        taken[f"upper_{role}"] = min(offers, key=lambda offer: offer.rank)

    def _covariates(self, choice: Choice) -> None:
        for number, name in enumerate(self.options["covariates"]):
            found = [called(file.offers, name) for file in self.files]
            if not any(found) and not self.feed:
                raise self._absent(name, "input.covariates")
            for file, offers, taken in zip(self.files, found, choice.taken, strict=True):
                if offers and offers[0].fault:
                    raise self._unusable(file, replace(offers[0], aloft=False))
                if offers:
                    taken[f"covariate_{number}"] = min(
                        offers, key=lambda offer: abs((offer.height or 0) - choice.height)
                    )

    def _absent(self, name: str, setting: str) -> InputError:
        names = dict.fromkeys(name for file in self.files for name in file.names)
        others = ", nor has any other file" * (len(self.files) > 1)
        cause = f"it has no variable {name}, which {setting} names{others}"
        return InputError(self.files[0].path, cause, f"Choose from {listing(names, 30)}")

    def _nothing(self, quantities: set[str], height: float) -> InputError:
        """Why there is no target, from the file that came nearest to having one."""
        pairs = [(f, o) for f in self.files for o in f.offers if o.quantity in quantities]
        there = [
            (file, offer)
            for file, wind in zip(self.files, self.wind, strict=True)
            for role in sorted(quantities & wind.keys())
            for offer in wind[role]
        ]
        if there:
            file, offer = min(there, key=lambda pair: abs((pair[1].height or 0) - height))
            heights = listing(f"{h:g}" for h in sorted({o.height for _, o in there if o.height}))
            levels = "; WRF files need U, V, PH and PHB for another" * (offer.name == "U10")
            return InputError(
                file.path,
                f"{offer.name} is at a height of {offer.height:g} m, and {self.section}.height is "
                f"{height:g}",
                f"Set {self.section}.height to auto, or to one of {heights}{levels}",
            )
        if pairs:
            return self._unusable(*min(pairs, key=lambda pair: pair[1].rank))
        file = next((file for file in self.files if not file.problem), self.files[0])
        what = "power" if "power" in quantities else f"wind at {height:g} m or any other height"
        roles = "power" if "power" in quantities else "speed, or eastward and northward"
        mend = f"Name it under {self.section}.variables ({roles})"
        if any(offer.quantity == "power" for offer in file.offers):
            mend += ", or set input.target to power"
        elif file.stations:
            mend += "; if each column is a site, list the sites in input.sites"
        cause = f"no {what} was found among {listing(file.names, 20)}"
        return file.problem or InputError(file.path, cause, mend)

    def _check(self, choice: Choice) -> None:
        target = {"power"} if self.options["target"] == "power" else {"speed", *COMPONENTS}
        if readable := [file for file in self.files if file.names and not file.problem]:
            needed = target if self.feed else self.named.keys() - ({"power"} - target)
            for role, name in self.named.items():
                known = any(called(f.offers, name) or has_column(f, name) for f in readable)
                if role in needed and not known:
                    raise self._absent(name, f"{self.section}.variables.{role}")
        if not any(target & taken.keys() for taken in choice.taken):
            raise self._nothing(target, choice.height)
        for file, taken in zip(self.files, choice.taken, strict=True):
            for offer in (taken[role] for role in MAIN_ROLES if role in taken):
                if not offer.height_has_unit and not _is_at(offer, wanted_height(self.options)):
                    cause = f"{offer.name} may be at a height of {offer.height:g} m (no unit given)"
                    mend = f"Set {self.section}.height to {offer.height:g} if it is in metres"
                    raise InputError(file.path, cause, mend)

    def choose(self) -> Choice:
        heights = self._heights(self.wind)
        height = self._height(heights)
        taken = [self._wind_at(index, height) for index in range(len(self.files))]
        held = {role for own in taken for role in own}
        if "speed" in held or self.options["target"] == "power":
            # Half a vector is of no use, and is more likely something else, such as KNMI's U.
            spare = set() if held >= COMPONENTS else COMPONENTS
            spare = spare if _is_whole(held) else set(MAIN_ROLES)
            taken = [{role: o for role, o in own.items() if role not in spare} for own in taken]
        stated = self.options["height"] != "auto" or any(
            offer.height for own in taken for role, offer in own.items() if role != "direction"
        )
        choice = Choice(taken, height, stated, sorted(filter(None, heights)))
        for index, file in enumerate(self.files):
            alone = file.stations and not taken[index] and self.options["height"] == "auto"
            if alone and (own := list(filter(None, self._heights([self.wind[index]])))):
                nearest = min(own, key=lambda other: abs(other - height))
                choice.elsewhere[index] = self._wind_at(index, nearest)
            if self.options["target"] == "power":
                offer = self._best(file, "power", self._candidates(file, "power"))
                taken[index] |= {"power": offer} if offer else {}
        if self.options["target"] == "wind" and self.section == "input" and not self.feed:
            self._upper(choice)
        self._check(choice)
        self._covariates(choice)
        return choice


def has_column(file: Description, name: str) -> bool:
    return bool(called([Offer(own, aliases=name_and_unit(own)[:1]) for own in file.names], name))


def choose(files: list[Description], options: Options, feed: bool = False) -> Choice:
    return _Chooser(files, options, feed).choose()
