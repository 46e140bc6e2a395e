"""The cells of xlsx, xls and ods workbooks, for spectra and sample sheets alike."""
