"""Which column of a table is the reader, the treatment, the case, the truth and the rating."""

from collections.abc import Mapping, Sequence

from iqa.errors import InputError
from iqa.tables.table import Table, as_text, plain_name, quoted
from iqa.tables.truth import legend_agrees

Roles = dict[str, list[int]]

_TITLES = {
    "reader": ["reader", "observer", "rater", "radiologist"],
    "treatment": ["treatment", "modality", "method", "condition"],
    "case": ["case", "image", "lesion", "id"],
    "patient": ["patient", "subject", "cluster"],
    "truth": ["truth", "groundtruth", "label", "goldstandard", "referencestandard"],
    "rating": ["rating", "score", "confidence", "confidencescore", "confidencerating"],
}
_ROLE_OF = {
    title + ending: role
    for role, titles in _TITLES.items()
    for title in titles
    for ending in ("", "s", "id", "no", "nr", "number", "name")
}


def role_of(title: str) -> str | None:
    """The role that a column's title suggests."""
    return _ROLE_OF.get(plain_name(title)) or (None if legend_agrees(title) is None else "truth")


def titles_in(asked: str) -> list[str]:
    """Every title that an option might mean: its whole text, or the parts of a list."""
    return [asked, *asked.split("+"), *asked.split(",")]


def find_roles(table: Table, asked: Mapping[str, Sequence[str]], *, optional: set[str]) -> Roles:
    """The columns of each role. One that is `optional` may lack the column that was asked for."""
    roles: Roles = {}
    for role, titles in asked.items():
        found = [_asked_for(table, title, "," if role == "rating" else "+") for title in titles]
        if all(found):
            roles[role] = list(dict.fromkeys(column for some in found for column in some))
        elif role not in optional:
            raise no_column(table, role, f"{titles[found.index([])]!r} for the {role}")
    # A column that helps to name the case, as in "patient+case", keeps its own role too.
    taken = {column for role, columns in roles.items() if role != "case" for column in columns}
    for role in [role for role in _TITLES if role not in roles]:
        fitting = [
            column
            for column, title in enumerate(table.header)
            if column not in taken and role_of(title) == role and not table.is_blank(column)
        ]
        for titled in (str.__eq__, str.startswith):
            closer = [c for c in fitting if titled(plain_name(table.header[c]), role)]
            if closer and role != "rating":  # a score beside a rating leaves real doubt
                fitting = closer
                break
        if len(fitting) > 1:
            titles = quoted([table.header[column] for column in fitting])
            message = f"any of the columns {titles} could be the {role}. Say which with --{role}."
            raise InputError(message, source=table.source)
        if fitting:
            roles[role] = fitting
    return roles


def no_column(table: Table, role: str, which: str = "", remedy: str = "") -> InputError:
    return InputError(
        f"has no column {which or f'for the {role}'}; its header is {quoted(table.header)}. "
        f"Name the right one with --{role}{remedy}.",
        source=table.source,
    )


def _asked_for(table: Table, asked: str, separator: str) -> list[int]:
    titles = [title.casefold() for title in table.header]
    for parts in ([asked], asked.split(separator)):
        wanted = [as_text(part).casefold() for part in parts]
        if twice := [title for title in wanted if titles.count(title) > 1]:
            message = f"has several columns called {twice[0]!r}. Give each a title of its own."
            raise InputError(message, source=table.source)
        if all(title in titles for title in wanted):
            return [titles.index(title) for title in wanted]
    return []
