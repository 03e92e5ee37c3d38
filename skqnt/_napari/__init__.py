"""The napari plugin. It only shows what `skqnt.preview` and `skqnt.analyze` return.

The reader, the sample and `session` need no Qt.
"""
