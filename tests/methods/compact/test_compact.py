import numpy as np
import onnx
import pytest
import torch
from scipy.special import rel_entr, softmax
from torch.nn import functional

from hwr_lightning import ModelError, Recognizer
from hwr_lightning.core.kernels.integer_product import LARGEST_WEIGHT, IntegerMatrix, product
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.inference.storage.model_file import load_model, save_model
from hwr_lightning.ink.batch import pack
from hwr_lightning.methods.compact import kernels
from hwr_lightning.methods.compact.model import IntegerNetwork, IntegerNetworkSettings
from hwr_lightning.methods.compact.module import distillation_loss
from hwr_lightning.methods.compact.quantization import dequantize_network, quantize_output, quantize_trunk
from hwr_lightning.methods.networks import Network, NetworkSettings
from tests.support import CLASSES, hwr, refused, standard, synthetic, tiny, train, write_ink

INK = synthetic(writers=6).ink(np.arange(60))
SAMPLES = [INK.sample(row) for row in range(INK.size)]


@pytest.mark.parametrize("seed", range(12))
def test_the_convolution_kernel_is_exact_even_at_the_extremes(seed):
    rng = np.random.default_rng(seed)
    channels, outputs, size, stride = rng.integers(1, [9, 70, 6, 4])
    padding, side = rng.integers(size), size + rng.integers(5)
    x = rng.choice([0, 0, 255, 48, 7], (2, side, side, channels)).astype(np.uint8)
    weight = (rng.choice([-1, 1, 1, 0.3], (size, size, channels, outputs)) * LARGEST_WEIGHT).astype(np.int8)
    tensors = torch.tensor(x - 48.0).permute(0, 3, 1, 2), torch.tensor(weight).permute(3, 2, 0, 1).double()
    expected = functional.conv2d(*tensors, None, int(stride), int(padding)).permute(0, 2, 3, 1)
    seen, matrix = kernels.windows(x, size, stride, padding, 48), IntegerMatrix.of(weight.reshape(-1, outputs))
    sums = product(seen.reshape(-1, seen.shape[3]), matrix.panels)[:, :outputs] - 48 * weight.sum((0, 1, 2))
    np.testing.assert_array_equal(sums.reshape(expected.shape), expected)


def test_the_loss_is_the_divergence_from_the_teacher():
    rng = np.random.default_rng(0)
    scores, teacher, candidates = rng.normal(0, 3, (4, 9)), rng.normal(0, 3, (4, 3)), np.tile([7, 0, 2], (4, 1))
    teacher[0, 1] = -np.inf
    expected = 4 * rel_entr(softmax(teacher / 2, 1), softmax(scores[:, [7, 0, 2]] / 2, 1)).sum(1)
    np.testing.assert_allclose(distillation_loss(*map(torch.tensor, (scores, teacher, candidates)), 2.0), expected)


@torch.no_grad()
def test_the_integer_network_follows_the_float_one_in_torch_and_in_the_kernels():
    torch.manual_seed(0)
    features, shape = Featurizer.parse({"direction_maps": {}}), {"residual_widths": [12, 20], "residual_units": 30}
    network = Network(CLASSES, features, NetworkSettings(**shape, batch_norm=True))
    inputs = network.prepare(INK)
    for _ in range(30):  # gives batch normalisation its statistics
        network(inputs)
    integer = IntegerNetwork(CLASSES, features, IntegerNetworkSettings(**shape))
    quantize_trunk(network.eval(), inputs["direction_maps"], integer)
    quantize_output(network.output.weight, integer)
    expected, in_torch = network(inputs), integer(inputs)
    assert 0 < (in_torch - expected).std() < 0.08 * expected.std()
    integer.optimize_for_inference()
    torch.testing.assert_close(integer(inputs), in_torch)
    again = Network(CLASSES, features, NetworkSettings(**shape, batch_norm=True)).eval()
    dequantize_network(integer, again)
    assert (again(inputs) - in_torch).std() < 0.05 * expected.std()


def test_onnx_computes_with_integers_and_agrees(runs, tmp_path):
    source, out = runs("compact") / "model.hwr", tmp_path / "model.onnx"
    assert hwr("export", source, out).code == 0
    nodes = onnx.load(out).graph.node
    operators = {node.op_type for node in nodes}
    assert {"QLinearConv", "MatMulInteger"} <= operators and not operators & {"Conv", "MatMul", "Gemm"}
    assert {node.domain for node in nodes} == {""}
    for ours, theirs in zip(*(Recognizer.load(path).recognize_batch(SAMPLES) for path in (source, out)), strict=True):
        assert dict(theirs) == pytest.approx(dict(ours), abs=0.03)


def test_the_student_learns_from_the_teacher_alone(model_file, tmp_path):
    """The teacher swaps two classes, so only a student that listens to it swaps them too."""
    teacher = load_model(model_file)
    a, b = CLASSES.index("口"), CLASSES.index("十")
    for parameter in (teacher.means, teacher.axes, teacher.log_eigenvalues):
        parameter.data[[a, b]] = parameter.data[[b, a]]
    teacher.refresh()
    save_model(teacher, tmp_path / "teacher.hwr")
    train(tmp_path / "run", "compact", f"parts.teacher.file={tmp_path / 'teacher.hwr'}", "model.teacher_weight=1")
    boxes = [sample.strokes for sample in synthetic("口", writers=20).samples("口")]
    answers = Recognizer.load(tmp_path / "run/model.hwr").recognize_batch(boxes, prior_weight=0)
    assert np.mean([candidates[0].label == "十" for candidates in answers]) > 0.6


def test_neither_the_file_nor_the_checkpoint_holds_the_teacher(runs):
    state = torch.load(runs("compact") / "checkpoints/last.ckpt", weights_only=True)["state_dict"]
    assert {name.partition(".")[0] for name in state} == {"model", "student"}
    assert not load_model(runs("compact") / "model.hwr").parts


@pytest.mark.parametrize(("name", "value"), [("embedding.weight", -128), ("stages.0.step", 0)])
def test_a_file_with_values_that_would_overflow_is_refused(runs, tmp_path, name, value):
    model = load_model(runs("compact") / "model.hwr")
    model.get_buffer(name).fill_(value)
    save_model(model, tmp_path / "bad.hwr")
    with pytest.raises(ModelError, match=name):
        load_model(tmp_path / "bad.hwr")


@pytest.mark.parametrize("tune", ["classes", "all"])
def test_fine_tuning_adds_a_class_and_by_default_moves_nothing_else(runs, tmp_path, tune):
    start, ink = runs("compact") / "model.hwr", write_ink(tmp_path / "ink.jsonl", "女", writers=8)
    overrides = "data=files", f"data.train={ink}", f"init_from={start}", f"model.tune={tune}", "trainer.max_epochs=8"
    result = hwr("train", "experiment=compact", *overrides, "data.batch_size=32", f"run_dir={tmp_path / 'run'}")
    assert result.code == 0, result.err
    old, new = load_model(start), load_model(tmp_path / "run/model.hwr")
    same = [
        torch.equal(old.embedding.weight, new.embedding.weight),
        torch.equal(old.output.weight, new.output.weight[:, :-1]),
    ]
    assert same == [tune == "classes"] * 2
    assert Recognizer(new).recognize(standard("女"))[0].label == "女"


def test_it_starts_from_a_network_with_other_classes_and_learns_wrong_cuts(runs, tmp_path):
    shape = "model.residual_widths=[12,16]", "model.residual_units=48", "~parts.teacher", "data.classes=水木山口"
    start = f"model.start={runs('resnet') / 'model.hwr'}"
    assert refused(hwr(*tiny(tmp_path / "bad", "compact", "~parts.teacher", start)), "model.start", "shape")
    assert train(tmp_path / "still", "compact", *shape, start, "model.optimizer.lr=1e-9")["val/top1"] > 0.8
    train(tmp_path / "run", "compact", *shape, start, "model.wrong_cuts=1", "trainer.max_epochs=8")
    model = load_model(tmp_path / "run/model.hwr")
    pairs = [
        [*standard(a), *(stroke + np.array([1.1, 0]) for stroke in standard(b))] for a, b in ("水木", "山口", "木山")
    ]
    whole, joined = (model(model.prepare(pack(inks))).logsumexp(1) for inks in (list(map(standard, "水木山口")), pairs))
    assert whole.min() > joined.max()
