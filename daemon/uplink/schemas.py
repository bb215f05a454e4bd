"""`python -m daemon.uplink.schemas FOLDER` writes the JSON Schema of each topic."""

import json
import sys
from pathlib import Path

from daemon.uplink.messages import BY_TOPIC

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def write_schemas(folder: Path) -> None:
    for topic, model in BY_TOPIC.items():
        schema = {"$schema": _DIALECT} | model.model_json_schema()
        (folder / f"{topic}.json").write_text(json.dumps(schema, indent=2) + "\n")


if __name__ == "__main__":
    write_schemas(Path(sys.argv[1]))
