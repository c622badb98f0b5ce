"""From a run file's keys to its settings, with each of several diseases written out in full.

A disease's own keys come first. Then come those that the user wrote under [disease], [seeding] and
[outcomes], then its ready disease's, and last the country's or the preset's.
"""

import re
from collections.abc import Iterable, Iterator

from districts import InputError
from districts.errors import error_context, refuse, suggest
from metapop.config.defaults import DISEASES, OF_DISEASES, apply_preset, declares_disease
from metapop.config.disease import Disease, NamedDisease
from metapop.config.overriding import KeyPath, Table, override, value_at, without_keys
from metapop.config.seeding import Seeds
from metapop.config.settings import Settings
from metapop.config.timing import Timing
from metapop.config.validation import validate
from metapop.core.limits import MOST_DISEASES

NAME = re.compile(r"[^\W\d_][\w-]{0,59}")
_SECTIONS = ("seeding", "outcomes")
_TAKEN_WHOLE = (("seeding", "imports"), ("seeding", "infectious"), ("disease", "immune_by_place"))


def read_settings(table: Table, baseline: Settings | None = None) -> Settings:
    """Return a scenario's checked settings.

    With several diseases, `disease` and `seeding` are the first's, and `outcomes` has all names.
    Each inherits its seeding just if it does in the `baseline`, whatever imports a scenario adds.
    """
    given = table
    if table.get("diseases"):
        if not isinstance(table["diseases"], dict):
            raise InputError("diseases: should be tables like [diseases.rsv].")
        if (count := len(table["diseases"])) > MOST_DISEASES:
            raise InputError(f"diseases: there are {count}, but at most {MOST_DISEASES} can run.")
        _check_shared(table.get("disease") or {})
        usual = baseline.diseases if baseline else {}
        diseases = {name: _read_disease(table, name, usual.get(name)) for name in table["diseases"]}
        first = next(iter(diseases.values()))
        outcomes = {name: keys for one in diseases.values() for name, keys in one.outcomes.items()}
        sections = {"disease": first, "seeding": first.seeding, "outcomes": outcomes}
        table = without_keys(table, "preset") | sections | {"diseases": diseases}
    settings = validate(table, Settings)
    refuse(_faults(settings))
    _refuse_parts_of_shared(given, _varied_keys(settings))
    return settings


def _check_shared(keys: object) -> None:
    """Each disease's own keys are laid over these, which would hide a fault in them."""
    if not isinstance(keys, dict):
        raise InputError(f"disease: should be a table of keys, but is {keys!r}.")
    refuse(
        f"disease.{key}: unknown key. Give it under [diseases.NAME]."
        for key in (*_SECTIONS, "protects")
        if key in keys
    )


def _read_disease(table: Table, name: str, usual: NamedDisease | None) -> NamedDisease:
    with error_context(f"diseases.{name}"):
        own = table["diseases"][name]
        if not isinstance(own, dict):
            raise InputError(f"should be a table of keys, but is {own!r}.")
        inherited = ("country", "start", "preset", *OF_DISEASES[:3])
        shared = {key: table[key] for key in inherited if key in table}
        changes = {key: own[key] for key in _SECTIONS if key in own}
        changes["disease"] = without_keys(own, *_SECTIONS, "protects")
        inherits_seeding = None if usual is None else not usual.seeding.imports
        given = override(shared, changes)
        alone = apply_preset(given, inherits_seeding)
        if own.get("like") is None and not declares_disease(given):
            _refuse_misleading_name(name, alone["disease"].get("like"))
        keys = alone["disease"] | {key: alone[key] for key in _SECTIONS if key in alone}
        return validate(keys | {"protects": own.get("protects")}, NamedDisease)


def _refuse_misleading_name(name: str, like: str | None) -> None:
    """Without `like`, [diseases.rsv] would be influenza under RSV's name."""
    word = re.split(r"[^a-z]", name.lower())[0]
    ready = sorted(path.stem for path in DISEASES.glob("*.toml") if word in path.stem.split("-"))
    if ready and like not in ready and (like or word != "influenza"):  # a preset's is influenza
        inherited = f'"{like}"' if like else "the preset's disease"
        choices = " or ".join(f'"{one}"' for one in ready)
        raise InputError(f"its name alone leaves it like {inherited}. Set like = {choices}.")


def as_given(settings: Settings, table: Table) -> Table:
    """Return `settings.as_table`, but with several diseases' keys as the run file has them.

    Written out, they would no longer follow what a scenario or a draw sets for all.
    """
    if not settings.diseases:
        return settings.as_table()
    given = {key: table[key] for key in ("preset", *OF_DISEASES) if key in table}
    return without_keys(settings.as_table(), *OF_DISEASES) | given


def has_own(table: Table, disease: str, path: KeyPath) -> bool:
    """Return whether one of [diseases] overrules a key of [disease], [seeding] or [outcomes]."""
    if path[0] == "outcomes":
        return len(path) > 2 and value_at(table, ("diseases", disease, *path[:3])) is not None
    section, holder = (Disease, ()) if path[0] == "disease" else (Seeds, path[:1])
    own = value_at(table, ("diseases", disease, *holder))
    if path[1] == "compartments" and value_at(own, path[1:2]):  # these merge by name
        return value_at(own, path[1:4]) is not None
    return any(value_at(own, (key,)) is not None for key in (path[1], *section.rivals(path[1])))


def refuse_overruled(table: Table, keys: Iterable[KeyPath]) -> None:
    """Refuse to change, draw or fit a key for all diseases, if none would follow it."""
    names = table.get("diseases") or ()
    for path in keys if names else ():
        key, own = ".".join(path), ".".join(path[path[0] == "disease" :])
        is_shared = path[0] in OF_DISEASES[:3] and len(path) > 1
        if is_shared and all(has_own(table, name, path) for name in names):
            raise InputError(
                f"{key}: has no effect, as every disease sets or draws its own. Name the one to "
                f"change, like diseases.{next(iter(names))}.{own}."
            )


def _refuse_parts_of_shared(table: Table, keys: Iterable[str]) -> None:
    """Refuse to draw or fit, for one disease, a part of what it takes whole from all.

    The part would replace the whole, and so lose the other places or dates.
    """
    for key in keys:
        section, *path = key.split(".")
        for shared in _TAKEN_WHOLE if section == "diseases" and path else ():
            own = (path[0], *shared[shared[0] == "disease" :])
            is_part = tuple(path[: len(own)]) == own and len(path) > len(own)
            if is_part and value_at(table, shared) and not value_at(table["diseases"], own):
                raise InputError(f"{key}: first give diseases.{'.'.join(own)} in full.")


def _faults(settings: Settings) -> Iterator[str]:
    diseases = settings.diseases
    for key, name in _named_diseases(settings):
        if name not in diseases:
            hint = suggest(name, diseases) if diseases else "The run file has no [diseases.NAME]."
            yield f"{key}: there is no disease {name!r}. {hint}"
    for number, campaign in enumerate(settings.campaigns, 1):
        efficacy = campaign.efficacy
        if efficacy == {}:
            yield f"campaigns[{number}].efficacy: should be a share, or a table of some diseases."
        elif isinstance(efficacy, dict) and set(efficacy) != set(campaign.diseases or ()):
            yield f"campaigns[{number}].efficacy: must list just the diseases in `against`."
        acts_on = [
            keys for name, keys in diseases.items() if name in (campaign.diseases or diseases)
        ]
        known = {outcome for keys in acts_on for outcome in keys.outcomes}
        for outcome in campaign.efficacy_against.keys() - known if acts_on else ():
            yield (
                f"campaigns[{number}].efficacy_against: none of its diseases has the outcome "
                f"{outcome!r}. {suggest(outcome, known)}"
            )
    for name, keys in diseases.items():
        if not NAME.fullmatch(name):
            yield f"diseases: {name!r} must be a letter, and then only letters, digits, _ and -."
        if name in keys.protects:
            yield f"diseases.{name}.protects: names itself. Its own compartments give its immunity."
        for outcome, own in keys.outcomes.items():
            others = (one.outcomes.get(outcome) for one in diseases.values())
            if own.stay is None and any(one and one.stay is not None for one in others):
                yield (
                    f"diseases.{name}.outcomes.{outcome}: needs a `stay`, as another disease's has "
                    "one. Without it, the occupancy would leave these people out."
                )
    if diseases and settings.output.compartments:
        yield "output.compartments: cannot be written for [diseases]. Run one disease alone."


def _named_diseases(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each key that names a disease, with the name."""
    for name, keys in settings.diseases.items():
        yield from ((f"diseases.{name}.protects", other) for other in keys.protects)
    for number, campaign in enumerate(settings.campaigns, 1):
        key = f"campaigns[{number}].{'against' if campaign.against else 'efficacy'}"
        yield from ((key, name) for name in campaign.diseases or ())
    for key in ("closures", "interventions"):
        rules: list[Timing] = getattr(settings, key)
        for number, rule in enumerate(rules, 1):
            if rule.disease is not None:
                yield f"{key}[{number}].disease", rule.disease
    for key in _varied_keys(settings):
        if key.startswith("diseases."):  # setting it would declare one
            yield f'"{key}"', key.split(".")[1]
    for key, stream in settings.calibrate.tables.items() if settings.calibrate else ():
        if stream.disease is not None:
            yield f"{key}.disease", stream.disease


def _varied_keys(settings: Settings) -> list[str]:
    """Return the dotted keys that are drawn or fitted."""
    return [*settings.uncertain, *(settings.calibrate.parameters if settings.calibrate else ())]
