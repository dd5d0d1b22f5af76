"""Folders of JSON and safetensors that survive crashes and notice damage. docs/formats.md gives the layout."""

from motionmem.storage.bundle import read_bundle, write_bundle
from motionmem.storage.folders import check_writable, folder_kind
from motionmem.storage.packing import pack_samples, unpack_samples

__all__ = ["check_writable", "folder_kind", "pack_samples", "read_bundle", "unpack_samples", "write_bundle"]
