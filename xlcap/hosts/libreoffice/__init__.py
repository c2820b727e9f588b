"""The extension for LibreOffice Calc: Basic wrappers that call a worker in xlcap's own Python."""

from xlcap.hosts.libreoffice.installation import check, install, remove
from xlcap.hosts.libreoffice.oxt import build_oxt

__all__ = ["build_oxt", "check", "install", "remove"]
