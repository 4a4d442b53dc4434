"""From what a PDF or SVG page paints to pen strokes."""
