"""Requests to object storage, with each failure as an OSError in words of our own.

The library's messages quote the server's answer, which may repeat a key, so none is passed on.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from obstore import exceptions

from rayconvex.store.bucket.access import KEY_ADVICE, make_client, split_url

_REFUSALS = {"InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken"}
_OTHER_REGION = {"PermanentRedirect", "AuthorizationHeaderMalformed"}
# The library gives the server's status and error code only within its message, beside the URL.
_STATUS = re.compile(r"non-2xx status code: ([0-9]{3}) ")
_CODE = re.compile(r"<Code>(\w+)</Code>")
_BARE_REDIRECT = "Received redirect without LOCATION"


class Changed(OSError):
    """The object is not the one that the request was made for."""


class Client:
    """The objects under one URL, by their relative names."""

    def __init__(self, url: str) -> None:
        self._scheme, self._bucket, prefix = split_url(url)
        self.url = f"{self._scheme}://{self._bucket}/{prefix}".rstrip("/")
        self._store = make_client(self._scheme, self._bucket, prefix)

    def get(self, name: str, **options: Any) -> tuple[bytes, Any]:
        """An object's content, and its `size`, `e_tag`, `version` and `last_modified`."""
        with self._explained():
            result = self._store.get(name, options=options or None)
            about = result.meta
            return bytes(result.bytes()), about

    def put(self, name: str, content: bytes, condition: Any = None) -> Any:
        """Return the new `e_tag` and `version`. `condition` is "create", or the ones expected."""
        with self._explained():
            return self._store.put(name, content, mode=condition, use_multipart=False)

    def delete(self, name: str) -> None:
        with self._explained():
            self._store.delete(name)

    def children(self, folder: str) -> tuple[list[Any], list[str]]:
        """The objects directly in a folder, and its folders."""
        with self._explained():
            found = self._store.list_with_delimiter(folder or None)
            return found["objects"], found["common_prefixes"]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (exceptions.BaseError, OSError, ValueError) as error:
            failure = self._failure(error)
        else:
            return
        raise failure  # Outside the handler, so that no traceback leads back to the message.

    def _failure(self, error: Exception) -> OSError:
        """Tell errors apart by type, status and code: never by words, which a name may hold."""
        text = str(error)
        status, code = (found[1] if (found := p.search(text)) else "" for p in (_STATUS, _CODE))
        advice = KEY_ADVICE[self._scheme].rstrip(".")
        if code == "NoSuchBucket":
            cause = f"there is no bucket named {self._bucket}. Create it, or check its name"
            return OSError(errno.ENXIO, cause)
        if isinstance(error, FileNotFoundError | exceptions.NotFoundError):
            return FileNotFoundError(errno.ENOENT, "it is missing")
        if isinstance(error, exceptions.PreconditionError | exceptions.AlreadyExistsError):
            return Changed(errno.ESTALE, "it was changed meanwhile")
        if code == "RequestTimeTooSkewed":
            return OSError(errno.EINVAL, "this machine's clock is too far off. Set it")
        refused = exceptions.PermissionDeniedError | exceptions.UnauthenticatedError
        if isinstance(error, refused) or code in _REFUSALS or status in ("401", "403"):
            return PermissionError(errno.EACCES, f"the storage refused the key. {advice}")
        if code in _OTHER_REGION or (not status and _BARE_REDIRECT in text):
            return OSError(errno.EINVAL, "the bucket is in another region. Set AWS_REGION to it")
        what = f"keeps answering with error {status}" if status else "does not answer"
        where = " and AWS_ENDPOINT_URL" if self._scheme == "s3" else ""
        return ConnectionError(errno.EIO, f"the storage {what}. Check the network{where}")
