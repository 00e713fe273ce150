"""Print the config's JSON schema."""

import json

from pydantic import BaseModel


def schema() -> str:
    # Only here, as reading the keys' docstrings would add a twentieth of a second to every job.
    BaseModel.model_config["use_attribute_docstrings"] = True
    from wavematch.config.renamed import OLDER_NAMES
    from wavematch.config.schema import Config

    found = Config.model_json_schema()
    for section in found["$defs"].values():
        keys = section["properties"]
        for name in [name for name in keys if name in OLDER_NAMES]:
            older = {"description": f"An older name for `{name}`.", "deprecated": True}
            keys[OLDER_NAMES[name]] = keys[name] | older
    return json.dumps(found, indent=2)


if __name__ == "__main__":
    print(schema())
