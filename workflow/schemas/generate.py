"""Print the config's JSON schema."""

import json

from pydantic import BaseModel


def schema() -> str:
    # Only here, as reading the keys' docstrings would add a twentieth of a second to every job.
    BaseModel.model_config["use_attribute_docstrings"] = True
    from wavematch.config.schema import Config

    return json.dumps(Config.model_json_schema(), indent=2)


if __name__ == "__main__":
    print(schema())
