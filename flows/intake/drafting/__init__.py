"""Draft sources.yml and a first analysis from a user's files. A guess is marked, and a doubt is left open."""
