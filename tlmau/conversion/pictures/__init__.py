"""Make pictures fit a fax or an MMS. Start at `reading`, then `fax_pages` or `mms_pictures`."""
