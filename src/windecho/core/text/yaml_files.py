"""Reading YAML typed by hand, which may have tabs for indents or a title line."""

import re
from pathlib import Path
from typing import Any

import yaml

from windecho.core.errors import InputError
from windecho.core.text.decoding import read_text

DEEPEST, MOST_VALUES = 50, 200_000


class _Loader(yaml.SafeLoader):
    """Refuses a key that is given twice, where PyYAML would silently keep the last."""

    _depth = 0

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        """Also refuses settings that nest too deeply, or whose aliases multiply beyond reason."""
        mark, self._depth = self.peek_event().start_mark, self._depth + 1
        if self._depth > DEEPEST:
            problem = f"it is nested over {DEEPEST} levels deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        is_alias = self.check_event(yaml.AliasEvent)
        node: Any = super().compose_node(parent, index)
        if not is_alias:
            inner = node.value if isinstance(node, yaml.CollectionNode) else []
            inner = [child for pair in inner for child in pair] if node.id == "mapping" else inner
            node.count = 1 + sum(child.count for child in inner)
        # An alias of a node that is still open has no count yet, and would repeat for ever.
        if getattr(node, "count", MOST_VALUES + 1) > MOST_VALUES:
            problem = f"with its aliases written out it has over {MOST_VALUES:,} values"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
        self._depth -= 1
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value).casefold() in seen:
                problem = f"the key {key.value} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value).casefold())
        return super().construct_mapping(node, deep)


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The settings in a YAML file. Raises InputError if it is not a valid mapping."""
    # A first line that is neither a key nor a comment is a title.
    text = re.sub(r"\A(\s*)(?=\w[^:\n]*\n)", r"\1# ", read_text(path))
    text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), re.sub(r"(?m)[ \t]+$", "", text))
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}", str(error.problem), "Correct the YAML there") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(path, f"it is not valid YAML ({error})", "Correct that value") from None
    if not isinstance(content, dict):
        raise InputError(path, "it holds no settings", "Write them as lines of `key: value`")
    return content
