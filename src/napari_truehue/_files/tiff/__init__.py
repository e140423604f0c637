"""TIFF in its dialects: plain, OME, ImageJ and those of some microscopes."""
