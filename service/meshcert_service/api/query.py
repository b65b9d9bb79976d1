"""Queries. The options of an operation are the fields of its options class, whatever they are."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model
from starlette.datastructures import QueryParams

from meshcert import OptionError, export
from meshcert.formats import writing
from meshcert.options import Where
from meshcert_service.failures import Failure, describe_query
from meshcert_service.workers import downloads
from meshcert_service.workers.downloads import Download
from meshcert_service.workers.operations import OPERATIONS, Operation

REPORT_FORMATS = tuple(suffix[1:] for suffix in export.FORMATS)
MESH_FORMATS = (*(suffix[1:] for suffix in writing.SUFFIXES), "json")

if TYPE_CHECKING:
    ReportFormat = str
    MeshFormat = str
    OperationName = str
else:
    ReportFormat, MeshFormat = Literal[REPORT_FORMATS], Literal[MESH_FORMATS]
    OperationName = Literal[tuple(OPERATIONS)]

M = TypeVar("M", bound=BaseModel)


class _WholeItems:
    """Marks a list whose items, such as the names of groups, may hold commas."""


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Naming(Strict):
    name: str | None = Field(
        None, max_length=1024, description="The file's name, for messages and as a hint"
    )


class Submission(Naming):
    kind: OperationName = Field("check", description="What to do; it decides which options apply")
    source: str | None = Field(None, description="A job whose upload stands in for `file`")


class ReportQuery(Strict):
    format: ReportFormat = Field("json", description="The format of the report")
    blocks: bool = Field(True, description="Whether JSON holds the arrays of all elements")
    only_invalid: bool = Field(False, description="Keep only elements that are not proven valid")

    def download(self, operation: Operation) -> Download:
        _require_mesh(operation, "report")
        return _download("report", self.model_dump())


class MeshQuery(Strict):
    format: MeshFormat | None = Field(None, description="By default, that of the upload")
    mesh_only: bool = Field(False, description="Write a repaired mesh afresh, not into its upload")

    def download(self, operation: Operation) -> Download:
        _require_mesh(operation, "mesh")
        return _download("mesh", self.model_dump())


class NewMeshQuery(MeshQuery):
    blocks: bool = Field(True, description="Whether JSON holds the mesh and all elements' arrays")

    def download(self, operation: Operation) -> Download:
        if self.format == "json":
            return ResultQuery(blocks=self.blocks).download(operation)
        return MeshQuery(format=self.format, mesh_only=self.mesh_only).download(operation)


class ResultQuery(Strict):
    format: Literal["json", "csv"] = Field(default="json", description="csv is for locate")
    blocks: bool = Field(True, description="Whether JSON holds the mesh and all elements' arrays")

    def download(self, operation: Operation) -> Download:
        if operation.answer == "report":
            return _download("report", self.model_dump() | {"only_invalid": False})
        if operation.name == "locate":
            return _download("locations", {"format": self.format})
        if self.format != "json":
            raise OptionError(f"the result of {operation.name} comes as json only")
        if operation.name == "step":
            return _download("step", {})
        return _download("new_mesh", {"blocks": self.blocks})


ANSWERS: Mapping[str, type[ReportQuery | NewMeshQuery | ResultQuery]] = {
    "report": ReportQuery,
    "mesh": NewMeshQuery,
    "result": ResultQuery,
}


def _download(function: str, options: dict[str, Any]) -> Download:
    return Download(f"{downloads.__name__}:{function}", options)


def _require_mesh(operation: Operation, what: str) -> None:
    if not operation.certifies:
        raise Failure(404, f"a {operation.name} job has no {what}, only a result")


@cache
def options_model(name: str) -> type[BaseModel]:
    operation = OPERATIONS[name]
    members: dict[str, Any] = {}
    for option in (*(fields(Where) if operation.has_backend else ()), *fields(operation.options)):
        choices = option.metadata.get("choices")
        described = Field(option.default, description=option.metadata["help"])
        hint: Any = Literal[choices] if choices else option.type
        if not option.metadata.get("commas", True):
            hint = Annotated[hint, _WholeItems]
        members[option.name] = (hint, described)
    return create_model(f"{operation.name.title()}Options", __base__=Strict, **members)


def parse(model: type[M], query: QueryParams) -> M:
    """The model's own parameters; others are passed over."""
    values: dict[str, Any] = {}
    for name, member in model.model_fields.items():
        if given := query.getlist(name):
            if get_origin(member.annotation) is not tuple:
                values[name] = given[-1]
            elif _WholeItems in member.metadata:
                values[name] = [item for item in given if item]
            else:
                values[name] = [word for item in given for word in item.split(",") if word]
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise OptionError(describe_query(error.errors())) from error


def parse_options(
    operation: Operation, query: QueryParams, *others: type[BaseModel]
) -> dict[str, Any]:
    """Checked, and with every default filled in. The query's other parameters are `others`'."""
    model = options_model(operation.name)
    known = [name for one in (model, *others) for name in one.model_fields]
    if unknown := [name for name in query if name not in known]:
        raise OptionError(
            f"unknown parameter {unknown[0]!r}; {operation.name} takes {', '.join(known)}"
        )
    values = parse(model, query).model_dump()
    Where.of(values)  # Only to validate: a worker, not the server, resolves the back end.
    return values | vars(operation.options.of(values))


def parameters(models: Iterable[type[BaseModel]]) -> list[dict[str, Any]]:
    """For OpenAPI, since FastAPI cannot see a query that the route parses itself."""
    found: dict[str, dict[str, Any]] = {}
    for model in models:
        for name, schema in model.model_json_schema()["properties"].items():
            # A query has no null: the parameter is left out.
            choices = [one for one in schema.pop("anyOf", [{}]) if one.get("type") != "null"]
            schema |= choices[0] if len(choices) == 1 else {"anyOf": choices}
            plain = {k: v for k, v in schema.items() if v is not None and k != "description"}
            entry = {"name": name, "in": "query", "description": schema["description"]}
            found.setdefault(name, entry | {"schema": plain})
    return list(found.values())
