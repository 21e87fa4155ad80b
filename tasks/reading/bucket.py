"""Reads from S3, with the user's credentials or, for public objects, with none."""

from pathlib import PurePosixPath
from typing import Any

from sitecast.conf.errors import InputError
from sitecast.tasks.reading.journal import SourceUnavailable


class Bucket:
    """S3 as a source. Its errors are sentences about the address."""

    def __init__(self) -> None:
        self._signed, self._anonymous = _system(anon=False), _system(anon=True)

    def ask(self, method: str, path: str, **options: Any) -> Any:
        """Calls a method of fsspec's."""
        from botocore.exceptions import BotoCoreError, NoCredentialsError

        try:
            try:
                return getattr(self._signed, method)(path, **options)
            except (PermissionError, NoCredentialsError) as refusal:
                # Credentials that are absent, stale or for another service.
                try:
                    answer = getattr(self._anonymous, method)(path, **options)
                except PermissionError:
                    raise refusal from None
                if isinstance(refusal, NoCredentialsError):
                    self._signed = self._anonymous  # each search for them can take seconds
                return answer
        except (FileNotFoundError, PermissionError, NoCredentialsError) as error:
            raise InputError(
                f"{path} cannot be read: {error}. Check the address and the AWS credentials."
            ) from None
        except (OSError, BotoCoreError) as error:
            raise SourceUnavailable(f"{path} cannot be reached: {error}. Try later.") from None

    def files(self, method: str, path: str) -> list[str]:
        """The keys that `find` or `glob` gives, without the empty objects that mark folders."""
        found = self.ask(method, path, detail=True)
        folders = {str(folder) for key in found for folder in PurePosixPath(key).parents}
        return [
            key
            for key, about in found.items()
            if about["type"] == "file"
            and not key.endswith(("/", "_$folder$"))
            and (about["size"] or key not in folders)
        ]


def _system(*, anon: bool) -> Any:
    try:
        import s3fs
    except ImportError:
        raise InputError("Reading from S3 needs an extra: pip install 'sitecast[s3]'.") from None
    return s3fs.S3FileSystem(anon=anon, use_listings_cache=False, skip_instance_cache=True)
