"""From a URL to a client of object storage. Keys and settings come from the makers' libraries."""

import os
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from obstore.exceptions import BaseError
from obstore.store import GCSStore, S3Store

from rayconvex.errors import InputError

_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
# Few and short, so that an outage is soon known, and a writer checks its lease between rounds.
_RETRIES: Any = {
    "max_retries": 4,
    "retry_timeout": timedelta(seconds=3),
    "backoff": {
        "init_backoff": timedelta(seconds=0.1),
        "max_backoff": timedelta(seconds=1),
        "base": 2,
    },
}
_TIMEOUTS = {"connect_timeout": "5s", "timeout": "60s"}
# botocore renews a key ten minutes before it expires, so one that it gives lasts this long.
_KEY_LIFE = timedelta(minutes=9)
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
    """An obstore store for the objects under `prefix`. It raises InputError if no key is found."""
    store, settings = (GCSStore, google_settings()) if scheme == "gs" else (S3Store, aws_settings())
    try:
        return store(bucket, prefix=prefix or None, retry_config=_RETRIES, **settings)
    except (BaseError, ValueError):
        raise InputError(
            f"The settings for {scheme}:// in the environment are not valid. {KEY_ADVICE[scheme]}"
        ) from None


def aws_settings() -> dict[str, Any]:
    """The arguments of an `S3Store` that uses the key, server and region that AWS's tools would."""
    from botocore.exceptions import BotoCoreError, ClientError, ProfileNotFound
    from botocore.session import Session

    try:
        session = Session()
        # botocore reads neither AWS_REGION nor AWS_ENDPOINT, which other S3 clients do.
        region = (
            os.environ.get("AWS_REGION") or session.get_config_variable("region") or "us-east-1"
        )
        session.set_config_variable("region", region)
        if (credentials := session.get_credentials()) is None:
            raise InputError(f"No key for s3:// was found. {KEY_ADVICE['s3']}")
        credentials.get_frozen_credentials()  # A role or a sign-in fails here, if it does.
        server = session.create_client(
            "s3", endpoint_url=os.environ.get("AWS_ENDPOINT") or None
        ).meta
        options: dict[str, Any] = {
            **_TIMEOUTS,
            "allow_http": server.endpoint_url.startswith("http:"),
        }
        if bundle := session.get_config_variable("ca_bundle"):
            options["root_certificate"] = Path(bundle).expanduser().read_bytes()
    except InputError:
        raise
    except ProfileNotFound as error:
        raise InputError(f"{error}. Check AWS_PROFILE.") from None
    except (BotoCoreError, ClientError) as error:  # Its message may quote a key.
        raise InputError(
            f"AWS's settings give no key for s3:// ({type(error).__name__}). See whether "
            f"`aws sts get-caller-identity` works, or sign in again. {KEY_ADVICE['s3']}"
        ) from None
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}, which AWS's settings name.") from None
    except ValueError:
        raise InputError(
            "AWS_ENDPOINT_URL is no address. Give one like https://s3.example.org."
        ) from None

    def current_key() -> dict[str, Any]:
        key = credentials.get_frozen_credentials()
        return {
            "access_key_id": key.access_key,
            "secret_access_key": key.secret_key,
            "token": key.token,
            "expires_at": datetime.now(UTC) + _KEY_LIFE,
        }

    config = {"endpoint": server.endpoint_url, "region": region}
    return {"config": config, "client_options": options, "credential_provider": current_key}


def google_settings() -> dict[str, Any]:
    """The arguments of a `GCSStore` that uses Google's application default credentials."""
    import google.auth
    from google.auth.exceptions import GoogleAuthError
    from obstore.auth.google import GoogleCredentialProvider

    try:
        scopes = ["https://www.googleapis.com/auth/devstorage.read_write"]
        provider = GoogleCredentialProvider(google.auth.default(scopes)[0])
        provider()
    except (GoogleAuthError, OSError, ValueError) as error:  # Its message may quote a key.
        raise InputError(
            f"Google's settings give no key for gs:// ({type(error).__name__}). {KEY_ADVICE['gs']}"
        ) from None
    return {"client_options": _TIMEOUTS, "credential_provider": provider}
