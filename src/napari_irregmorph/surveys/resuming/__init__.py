"""Deciding which outputs of an earlier job are finished."""
