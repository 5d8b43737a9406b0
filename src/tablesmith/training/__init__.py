"""Anchors, network, augmentation, loop and export. Nothing else imports torch."""

from tablesmith.system.environment import keep_private

keep_private()
