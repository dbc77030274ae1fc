"""Campaign files: what was recorded where, and how to bring it into one recording."""

from measurements.campaign.importer import Imported, import_campaign

__all__ = ["Imported", "import_campaign"]
