"""What kind of address a text is, and whether it holds a secret."""

import re

WEB = ("http://", "https://")
# user:password@host, or a parameter named like a credential. ERDDAP's constraints are not
# parameters: they compare (sigma_t>=20), or quote their text (station_key="A1").
CREDENTIALS = re.compile(
    r"""://.*@ | ://[^?]*\?(.*[&;])? [\w.\[\]-]*
    (key|token|sig(?!ma|nal|nif|ht)|secret|credential|pass(?![a-v])|pwd|auth|jwt|hmac|appid|session)
    [\w.\[\]-]* =(?!["~]|%22)""",
    re.IGNORECASE | re.VERBOSE,
)
SECRET_ADVICE = (
    "an address holds credentials, which would be logged; give them in the environment: "
    "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for S3, or ~/.netrc for a web server"
)


def is_web(path: str) -> bool:
    return path.lower().startswith(WEB)


def holds_secret(path: str) -> bool:
    """Only a web server takes a query, so in any other address one can only be a signature."""
    return bool(CREDENTIALS.search(path) or (not is_web(path) and re.search(r"://.*\?.*=", path)))
