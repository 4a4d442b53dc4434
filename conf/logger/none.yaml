# @package _global_
# No tracker: only metrics.json and report.html.
logger: null
