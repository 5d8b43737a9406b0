"""Anchors, network, augmentation, loop and export. Nothing else imports torch."""
