"""SQL Server allows no WITH, OPTION or bare ORDER BY in a subquery, and has no read-only transaction."""

import re

_TOKEN = re.compile(r"""--[^\r\n]*|/\*|'(?:[^']|'')*'|"(?:[^"]|"")*"|\[(?:[^\]]|\]\])*\]|['"\[();]""")
_COMMENT_EDGE = re.compile(r"/\*|\*/")
_DEFINITION = r"[\w#]+\s*(?:\( *\)\s*)?\bAS\s*\( *\)\s*"
_QUERY = re.compile(
    rf"[\s;]*(?P<before>WITH\s+{_DEFINITION}(?:,\s*{_DEFINITION})*)?"
    r"(?P<select>(?:SELECT\b|\()[^;]*?)(?P<after>\bOPTION\s*\( *\))?[\s;]*",
    re.IGNORECASE,
)


def split_query(query: str) -> tuple[str, str, str] | None:
    """Split a query into what must precede the statement, the subquery, and what must follow it.

    Return None unless it is one SELECT.
    """
    outline = _outline(query)
    if not (match := outline and _QUERY.fullmatch(outline)):
        return None
    before, select, after = (query[slice(*match.span(name))] for name in ("before", "select", "after"))
    words = re.findall(r"[\w@#$]+", match["select"].upper())
    is_limited = "TOP" in words and not {"UNION", "EXCEPT", "INTERSECT"} & set(words)
    if "ORDER" in words and not is_limited and not re.search(r"(?is)\bOFFSET\b.*\bROWS?\b", match["select"]):
        select += "\nOFFSET 0 ROWS"
    return before, select, after


def _outline(query: str) -> str | None:
    """Return a query at the same length, with comments and bracketed text blanked and quoted text as one word.

    Return None if a bracket, quote or comment is not closed.
    """
    outline, position, depth = "", 0, 0
    while found := _TOKEN.search(query, position):
        token, end = found[0], _end_of_comment(query, found.start()) if found[0] == "/*" else found.end()
        plain = query[position : found.start()]
        outline += " " * len(plain) if depth else plain
        if token == ")":
            depth -= 1
        if end is None or depth < 0 or token in ("'", '"', "[") or (token == ";" and depth):
            return None
        is_blank = depth or token.startswith(("--", "/*"))
        if is_blank:
            outline += " " * (end - found.start())
        elif token in "();":
            outline += token
        else:
            outline += "_" * len(token)
        if token == "(":
            depth += 1
        position = end
    return None if depth else outline + query[position:]


def _end_of_comment(query: str, start: int) -> int | None:
    """Return the position just after a block comment, which may be nested, or None if it is not closed."""
    depth = 0
    for edge in _COMMENT_EDGE.finditer(query, start):
        depth += 1 if edge[0] == "/*" else -1
        if not depth:
            return edge.end()
    return None
