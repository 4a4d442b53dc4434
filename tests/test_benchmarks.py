import pytest

from benchmarks.bench import SAME_AS, compose


@pytest.mark.parametrize(
    ("name", "part", "other"), [(n, *pair) for n, parts in SAME_AS.items() for pair in parts.items()]
)
def test_a_part_that_is_not_trained_twice_has_the_other_experiments_settings(name, part, other):
    def settings(config):
        data = {key: value for key, value in config.data.items() if key != "use"}  # templates: `main` is `all`
        parts = {name: settings(config.of_part(name)) for name in config.parts}
        return config.model, config.features, config.trainer, data, parts

    assert settings(compose(f"experiment={name}").of_part(part)) == settings(compose(f"experiment={other}"))
