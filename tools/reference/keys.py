"""The page of every run-file key, from the schema."""

import json
from collections.abc import Iterator
from typing import Any

from metapop.config.defaults import DEFAULT_PRESET, read_country_defaults, read_preset
from metapop.config.disease import Disease
from metapop.config.immunity import Immunity
from metapop.config.settings import Settings
from metapop.config.vaccination import Vaccination
from tools.reference.schema import Schema, describe_keys, reference

_INTRODUCTION = f"""\
# Every key

Each key is listed with its type, its default and its meaning. [The run file](run-file.md) says how
keys combine, and how an editor can complete them. A *file* is a path from the run file's folder, or
[a table that says how to read it](#a-files-table). `NAME` stands for a name of your own choosing.
Where `country` or the preset `{DEFAULT_PRESET}` gives a key another default, that is shown too. A
country also brings its own data, and `disease.like` brings [a whole disease](disease.md).
"""
_KINDS = {
    Settings: ("Epidemics", "`metapop run`, `calibrate`, `forecast`, `backtest` and `optimise`"),
    Vaccination: ("Vaccination studies", "`metapop vaccination`"),
    Immunity: ("Immunity studies", "`metapop immunity`"),
}
_NO_LIMIT = 1e9  # bounds from here on only guard against overflow


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        entries = (f"{json.dumps(key)} = {_as_toml(one)}" for key, one in value.items())
        return f"{{ {', '.join(entries)} }}"
    return json.dumps(value) if isinstance(value, str | bool | list) else str(value)


def _range(schema: Schema) -> str:
    def number(bound: str) -> str:
        value = schema[bound]
        return f"{value:,.10g}" if value >= 10_000 else f"{value:g}"  # no comma in a year

    low = high = ""
    if "exclusiveMinimum" in schema and schema.get("minimum", 0) <= schema["exclusiveMinimum"]:
        low = f" above {number('exclusiveMinimum')}"
    elif "minimum" in schema:
        low = f" from {number('minimum')}"
    if schema.get("exclusiveMaximum", _NO_LIMIT) < _NO_LIMIT:
        high = f" to under {number('exclusiveMaximum')}"
    elif schema.get("maximum", _NO_LIMIT) < _NO_LIMIT:
        high = f"{', up' if 'above' in low else ''} to {number('maximum')}"
    return low + high


def _type_in_words(schema: Schema | bool, plural: bool = False) -> str:
    ending = "s" if plural else ""
    if schema is True:
        return "any values"
    if "anyOf" in schema:
        if reference("File") in schema["anyOf"]:
            return f"file{ending}"
        return ", or ".join(_type_in_words(one, plural) for one in schema["anyOf"])
    if "enum" in schema or "const" in schema:
        *others, last = (f"`{_as_toml(one)}`" for one in schema.get("enum") or [schema["const"]])
        return f"{', '.join(others)} or {last}" if others else last
    match schema["type"]:
        case "array":
            size = "two " if schema.get("minItems") == schema.get("maxItems") == 2 else ""
            return f"list{ending} of {size}{_type_in_words(schema['items'], plural=True)}"
        case "object":
            return f"table{ending} of {_type_in_words(schema['additionalProperties'], plural=True)}"
        case "boolean":
            return "`true` or `false`"
        case "string":
            return f"date{ending}" if schema.get("format") == "date" else "text"
        case "integer":
            return f"whole number{ending}{_range(schema)}"
        case "number":
            return f"number{ending}{_range(schema)}"
        case _:  # text or a number
            return f"name{ending}"


def _inner_table(key: str, schema: Schema) -> tuple[str, str, str] | None:
    """Return the definition that a key holds, its dotted name, and its header in TOML."""
    inner = schema.get("additionalProperties")
    if key == "uncertain":
        return "UncertainRange", "uncertain.KEY", "[uncertain]"
    if key.endswith(".search"):
        return "UncertainRange", f"{key}.KEY", f"[{key}]"
    if key.endswith(".sweep"):
        return "SweepRange", f"{key}.KEY", f"[{key}]"
    for holder, name, header in [
        (schema, key, f"[{key}]"),
        (schema.get("items"), key, f"[[{key}]]"),
        (inner, f"{key}.NAME", f"[{key}.NAME]"),
    ]:
        if isinstance(holder, dict) and "$ref" in holder:
            return holder["$ref"].rpartition("/")[2], name, header
    return None


class _Lister:
    """Lists the keys of one kind of run file."""

    def __init__(self, definitions: dict[str, Schema], inherited: dict[str, dict]) -> None:
        self.definitions = definitions
        self.inherited = inherited  # tables of defaults, by the words that name them
        self.listed: dict[str, str] = {}  # the dotted name under which a definition was listed

    def _defaults(self, key: str, schema: Schema, required: bool) -> Iterator[str]:
        if schema.get("default") not in (None, "", {}):
            yield f"default `{_as_toml(schema['default'])}`"
        elif required:
            yield (
                "required, unless `season` or a preset gives it"
                if key in ("start", "end")
                else "required"
            )
        for source, value in self.inherited.items():
            for part in key.split("."):
                value = value.get(part) if isinstance(value, dict) else None
            if value not in (None, schema.get("default")):
                yield f"`{_as_toml(value)}` {source}"

    def lines(self, definition: str, prefix: str = "") -> Iterator[str]:
        """Yield a table's own keys, and then each table in it under a heading."""
        table = self.definitions[definition]
        keys = table["properties"]
        if definition == "Scenario":
            keys = {x: keys[x] for x in ("search", "sweep")}  # the others are the baseline's
        if definition == "NamedDisease":
            keys = {name: keys[name] for name in keys if name not in Disease.model_fields}
        inner_lines: list[str] = []
        for name, schema in keys.items():
            key, required = prefix + name, name in table.get("required", ())
            if inner := _inner_table(key, schema):
                inner_lines += self._section(*inner, schema["description"])
            else:
                facts = [_type_in_words(schema), *self._defaults(key, schema, required)]
                yield f"- **`{key}`** ({'; '.join(facts)}). {schema['description']}"
        yield from inner_lines

    def _section(self, definition: str, key: str, header: str, meaning: str) -> Iterator[str]:
        yield f"\n### `{header}`\n"
        if definition in self.listed:
            yield f"{meaning} Its keys are those of `{self.listed[definition]}`."
            return
        self.listed[definition] = key
        yield f"{meaning}\n"
        yield from self.lines(definition, f"{key}.")


def write_keys() -> str:
    definitions, names = describe_keys()
    lines = [_INTRODUCTION]
    for model, (title, commands) in _KINDS.items():
        inherited = {}
        if model is Settings:
            inherited["under `country`"] = read_country_defaults()
            inherited["in the preset"] = read_preset(DEFAULT_PRESET)
        lines.append(f"## {title}\n\nThese are the keys for {commands}.\n")
        lines += [*_Lister(definitions, inherited).lines(names[model]), ""]
    lines.append("## A file's table\n")
    lines.append('Any file may be given as a table, like `{ file = "a.xlsx", sheet = "2024" }`.\n')
    lines += _Lister(definitions, {}).lines("File")
    return "\n".join(lines).replace("\n\n\n", "\n\n") + "\n"
