"""report.html: one page that needs no other file."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from windecho.report.captions import CAPTIONS


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    data: str

    @classmethod
    def read(cls, path: str, remark: str = "") -> "Picture":
        title, caption = CAPTIONS[Path(path).stem]
        return cls(
            title, f"{caption} {remark}".strip(), base64.b64encode(Path(path).read_bytes()).decode()
        )


def render(**content: Any) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    ).render(content)
