"""Change a study's config for the user."""

from typing import Any

from ruamel.yaml import YAML

from wavematch.common.paths import read_text
from wavematch.inputs.settings.loading import CONFIG_FILE, merged
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.storage.files import whole


def write_config(settings: dict[str, Any]) -> None:
    """In a config that is there, only the sections that differ are replaced, so comments stay."""
    yaml, before = YAML(), merged([read_yaml(CONFIG_FILE)]) if CONFIG_FILE.exists() else {}
    if before == settings:
        return
    document = yaml.load(read_text(CONFIG_FILE)) if before else {}
    for key in before.keys() - settings.keys():
        del document[key]
    document.update({key: each for key, each in settings.items() if before.get(key) != each})
    with whole(CONFIG_FILE) as scratch:
        yaml.dump(document, scratch)
