"""A label that no view may take for anything but text."""

HOSTILE = '=1+1 "a", <b>Büro</b>\\'
