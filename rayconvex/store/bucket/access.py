"""From a URL and the environment to a client of object storage."""

import configparser
import os
import re
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from obstore.exceptions import BaseError
from obstore.store import GCSStore, S3Store

from rayconvex.errors import InputError

_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
# Short, so that a writer looks at its claim between longer rounds of tries.
_RETRIES: Any = {
    "max_retries": 6,
    "retry_timeout": timedelta(seconds=6),
    "backoff": {
        "init_backoff": timedelta(seconds=0.1),
        "max_backoff": timedelta(seconds=2),
        "base": 2,
    },
}
_ROLES = (
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
)
#: Where the keys of each kind of storage come from.
KEY_ADVICE = {
    "s3": "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, to a key with access.",
    "gs": "Set GOOGLE_APPLICATION_CREDENTIALS to the key file of an account with access.",
}


def split_url(url: str) -> tuple[str, str, str]:
    """The scheme, bucket and prefix. No error repeats the URL, which may hold a secret."""
    scheme, _, rest = url.partition("://")
    scheme = scheme.lower()
    if scheme not in KEY_ADVICE:
        raise InputError(
            f"Results cannot be kept at a {scheme}:// address. Give a folder, s3://BUCKET/FOLDER "
            "or gs://BUCKET/FOLDER. For an S3 server of your own, also set AWS_ENDPOINT_URL."
        )
    bucket, *parts = rest.split("/")
    if "@" in bucket or "?" in rest or (":" in bucket and "@" in rest):
        raise InputError(
            f"The {scheme}:// address holds a key or options, which would end up in logs. "
            f"Give only {scheme}://BUCKET/FOLDER. {KEY_ADVICE[scheme]}"
        )
    if not _BUCKET.fullmatch(bucket) or {".", ".."} & {*parts} or not rest.isprintable():
        raise InputError(
            f"The {scheme}:// address names no bucket and folder. Give {scheme}://BUCKET/FOLDER, "
            "with no port and no '..'. For an S3 server of your own, set AWS_ENDPOINT_URL."
        )
    return scheme, bucket, "/".join(filter(None, parts))


def make_client(scheme: str, bucket: str, prefix: str) -> Any:
    options: Any = {"connect_timeout": "5s", "timeout": "60s"}
    common = {"prefix": prefix or None, "retry_config": _RETRIES}
    try:
        if scheme == "gs":
            return GCSStore(bucket, client_options=options, **common)
        config = _s3_settings()
        options["allow_http"] = config.get("endpoint", "").startswith("http://")
        return S3Store(bucket, config=config, client_options=options, **common)
    except InputError:
        raise
    except (BaseError, ValueError):
        raise InputError(
            f"The settings for {scheme}:// in the environment are incomplete. {KEY_ADVICE[scheme]}"
        ) from None


def _s3_settings() -> Any:
    """What the AWS tools would use, of which the client reads only the environment by itself."""
    get, profile = os.environ.get, _profile()
    config = {
        "endpoint": get("AWS_ENDPOINT_URL_S3")
        or get("AWS_ENDPOINT_URL")
        or get("AWS_ENDPOINT")
        or profile.get("endpoint_url"),
        "region": get("AWS_REGION") or get("AWS_DEFAULT_REGION") or profile.get("region"),
    }
    if (endpoint := config["endpoint"]) and not re.fullmatch(r"https?://[^\s/]\S*", endpoint):
        raise InputError("AWS_ENDPOINT_URL is no address. Give one like https://s3.example.org.")
    if not get("AWS_ACCESS_KEY_ID"):
        for key in ("access_key_id", "secret_access_key", "session_token"):
            config[key] = profile.get(f"aws_{key}")
        # With no key, the client asks the cloud's metadata service for the machine's role.
        no_role = get("AWS_EC2_METADATA_DISABLED", "").lower() == "true"
        if not config["access_key_id"] and not any(map(get, _ROLES)):
            if get("AWS_PROFILE"):
                raise InputError(
                    f"The AWS profile {get('AWS_PROFILE')} holds no key. If it signs in another "
                    'way, first run: eval "$(aws configure export-credentials --format env)"'
                )
            if no_role:
                raise InputError(f"No key for s3:// was found. {KEY_ADVICE['s3']}")
    return {key: value for key, value in config.items() if value}


def _profile() -> dict[str, str]:
    name = os.environ.get("AWS_PROFILE") or "default"
    files = {
        os.environ.get("AWS_CONFIG_FILE", "~/.aws/config"): (name, f"profile {name}"),
        os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"): (name,),
    }
    found: dict[str, str] = {}
    for path, sections in files.items():
        parser = configparser.RawConfigParser(strict=False)
        with suppress(configparser.Error, UnicodeError, RuntimeError):
            parser.read(Path(path).expanduser())
        for section in filter(parser.has_section, sections):
            found |= parser[section]
    return found
