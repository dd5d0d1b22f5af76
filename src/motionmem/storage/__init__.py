"""Folders of JSON and safetensors that survive crashes and show damage."""
