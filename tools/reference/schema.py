"""The JSON Schema of run files, from the models that check them."""

import ast
import inspect
import json
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from metapop.config import fields, file
from metapop.config.defaults import DEFAULT_PRESET, DISEASES
from metapop.config.immunity import Immunity
from metapop.config.scenarios import STUDY_KEYS
from metapop.config.section import Section
from metapop.config.settings import MEASURE_KEYS, Settings
from metapop.config.vaccination import Vaccination
from metapop.core.limits import MOST_SCENARIOS

Schema = dict[str, Any]

_DATE = {"type": "string", "format": "date"}  # as editors pass on a TOML date
_NUMBER_OR_DATE = [{"type": "number"}, _DATE]
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


_CHOICES = {"type": "array"}
_DRAWS = (_CHOICES, reference("UncertainRange"))


def _one_or_several(*kinds: str) -> Schema:
    one = {"type": list(kinds)}
    return {"anyOf": [one, {"type": "array", "items": one}]}


def meanings(section: type[Section]) -> dict[str, str]:
    """Return the docstring under each key. Pydantic could read them, but only at every start-up."""
    found = {}
    for part in reversed(section.__mro__):
        if issubclass(part, Section):
            for key, below in pairwise(ast.parse(inspect.getsource(part)).body[0].body):
                if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr):
                    found[key.target.id] = below.value.value
    return found


class _AsWritten(GenerateJsonSchema):
    """Describes values as a TOML file gives them, before validators have converted them."""

    def model_schema(self, schema):
        table, meaning = super().model_schema(schema), meanings(schema["cls"])
        for key, entry in table["properties"].items():
            assert key in meaning, f"{schema['cls'].__name__}.{key} needs a docstring under it"
            entry["description"] = meaning[key]
        return table

    def nullable_schema(self, schema):
        return self.generate_inner(schema["schema"])  # TOML has no null

    def tagged_union_schema(self, schema):
        return {"anyOf": [self.generate_inner(one) for one in schema["choices"].values()]}

    def function_before_schema(self, schema):
        convert = schema["function"]["function"]
        if convert is fields._as_names:
            return _one_or_several("string", "integer")
        if convert is file._values_as_texts:
            return _one_or_several("string", "number")
        return super().function_before_schema(schema)

    def function_plain_schema(self, schema):
        assert schema["function"]["function"] is file._as_name, "teach the schema this validator"
        return {"type": "string"}

    def field_title_should_be_set(self, schema):
        return False

    def sort(self, value, parent_key=None):
        return value  # keys stay in the models' order


def _tidy(node: Any) -> Any:
    """Return a schema in draft 7's words, with descriptions on one line and no null defaults."""
    if isinstance(node, list):
        return [_tidy(one) for one in node]
    if not isinstance(node, dict):
        return node
    tidied = {}
    for key, value in node.items():
        if key == "description":
            tidied[key] = " ".join(value.split())
        elif value is not None:
            tidied[_BOUNDS.get(key, key)] = _tidy(value)
    return tidied


def _table(keys: Schema, **more: Any) -> Schema:
    return {"type": "object", "properties": keys, "additionalProperties": False, **more}


def _dotted_keys(name: str, *values: Schema) -> Schema:
    """Return a table of dotted keys, which TOML nests unless they are in quotation marks."""
    not_a_range = {"not": {"enum": ["range", "scale", "from", "step"]}}
    nested = {"allOf": [reference(name)], "propertyNames": not_a_range}
    return {"type": "object", "additionalProperties": {"anyOf": [*values, nested]}}


def _add_keys_read_before_validation(definitions: dict[str, Schema]) -> None:
    """Add `preset`, `season`, `scenarios` and `sweep`, which no model holds."""
    settings = definitions["Settings"]["properties"]
    del settings["uncertain"]["maxLength"]  # of the keys once they are joined
    settings["uncertain"] |= _dotted_keys("Uncertain", *_DRAWS)
    sweep = reference("Sweep") | {
        "description": "Dotted keys, each with a list or a range of values: "
        "`sweep.closures.days = [7, 14]`. The scenario becomes one for each combination."
    }
    search = reference("Search") | {
        "description": "For `metapop optimise`: dotted keys of its closures, interventions and "
        "campaigns, each with a list or a range of values to choose from."
    }
    changes = {key: value for key, value in settings.items() if key not in STUDY_KEYS}
    for key in MEASURE_KEYS:  # a table changes some of the baseline's, by name
        by_name = {"type": "object", "additionalProperties": {"type": "object"}}
        changes[key] = {"anyOf": [changes[key], by_name]}
    without = {
        "anyOf": [{"type": "array", "items": {"type": "string"}}, {"type": "string"}],
        "description": "The names of closures, interventions or campaigns to leave out. The "
        "others stay, with their fitted or drawn values.",
    }
    definitions["Scenario"] = _table(
        changes | {"without": without, "sweep": sweep, "search": search}
    )
    definitions["SweepRange"] = _table(
        {
            "from": {"anyOf": _NUMBER_OR_DATE, "description": "The first value."},
            "to": {"anyOf": _NUMBER_OR_DATE, "description": "The limit, which is included."},
            "step": {
                "type": "number",
                "exclusiveMinimum": 0,
                "description": "The step from one value to the next. Between dates it is in days.",
            },
        },
        required=["from", "to", "step"],
    )
    definitions["Sweep"] = _dotted_keys("Sweep", _CHOICES, reference("SweepRange"))
    definitions["Search"] = _dotted_keys("Search", _CHOICES, *_DRAWS, reference("SweepRange"))
    definitions["Uncertain"] = _dotted_keys("Uncertain", *_DRAWS)
    definitions["Settings"]["properties"] = {
        "preset": {
            "enum": [DEFAULT_PRESET],
            "description": "A whole run file to start from. Any other key overrides it.",
        },
        "season": {
            "type": "integer",
            "description": "The year in which a winter starts. It sets `start` to the Monday of "
            "ISO week 40, and `end` to 31 May.",
        },
        **settings,
        "scenarios": {
            "type": "object",
            "additionalProperties": reference("Scenario"),
            "description": "What to compare with the baseline, which is the rest of the file. "
            f"Each scenario gives the keys that it changes. There may be {MOST_SCENARIOS:,}.",
        },
    }


def describe_keys() -> tuple[dict[str, Schema], dict[type, str]]:
    """Return the schema of each table of keys by name, and the name of each kind of run file's."""
    roots = [(model, "validation") for model in (Settings, Vaccination, Immunity)]
    references, whole = models_json_schema(
        roots, ref_template="#/definitions/{model}", schema_generator=_AsWritten
    )
    names = {model: one["$ref"].rpartition("/")[2] for (model, _), one in references.items()}
    definitions = _tidy(whole["$defs"])
    for table in definitions.values():
        del table["title"]  # the class's name, which means nothing in a run file
    disease = definitions["Settings"]["properties"]["disease"]["$ref"].rpartition("/")[2]
    ready = sorted(path.stem for path in DISEASES.glob("*.toml"))
    definitions[disease]["properties"]["like"]["enum"] = ready
    _add_keys_read_before_validation(definitions)
    return definitions, names


def write_schema() -> str:
    definitions, names = describe_keys()
    for table in definitions.values():
        table.pop("required", None)  # a preset, a country or the baseline may give any key
    variants = definitions[names[Immunity]]["properties"]["variants"]
    variants["additionalProperties"] = reference(names[Immunity])
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A metapop run file",
        "if": {"required": ["strategies"]},
        "then": reference(names[Vaccination]),
        "else": {
            "if": {"required": ["clusters"]},
            "then": reference(names[Immunity]),
            "else": reference(names[Settings]),
        },
        # Taplo completes keys from `anyOf`, and not from `if`. But a failed `anyOf` would mark the
        # whole file in place of the mistake, so this one ends with a schema that anything meets.
        "anyOf": [*map(reference, names.values()), {}],
        "definitions": dict(sorted(definitions.items())),
    }
    return json.dumps(schema, indent=1) + "\n"
