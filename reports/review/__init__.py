"""An audit as a report for an editor. `content` says it once, in blocks that each output then sets."""
