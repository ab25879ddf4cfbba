"""Python and C agree on every struct, constant and argument list.

The names are read from the C sources. Offsets, sizes, types and values are put to the compiler as static assertions,
for the arguments that real calls pass.
"""

import re
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from scipy import sparse
from support import cut_program, dense_max_cut

import popc
from popc.backends.ipm import cones, method, newton, thread_pool
from popc.backends.ipm.large import blocks, dense, lanczos
from popc.backends.native import build, cancellation, kernels, structs
from popc.backends.native.structs import Record
from popc.backends.nodes import admm, tabu, triangles
from popc.backends.rigorous import propagation, words
from popc.backends.rigorous import safe_bound as node_rows
from popc.backends.settings import Settings
from popc.backends.sparsity.chordal_extension import extension_cliques
from popc.backends.sparsity.convex_hull import inside_hull
from popc.ir.lowering.conic import Cones, ConicProgram
from popc.ir.rigorous import floats

WORD = 8
SOURCES = {
    str(path.relative_to(build.SOURCES)): re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
    for path in build.SOURCES.rglob("*.[ch]")
}
STRUCTS = {
    name: value
    for name, value in vars(structs).items()
    if isinstance(value, type) and issubclass(value, Record | tuple) and value is not Record
}
CONSTANTS = {name: value for name, value in vars(structs).items() if name.isupper()}

ELEMENTS = {
    "float64": ["double", "RefinementReport", "void"],
    "int64": ["index_t", "_Atomic index_t", "Batch", "Update", "ThreadPool *"],
    "int32": ["int32_t"],
    "int8": ["int8_t"],
    "bool": ["uint8_t"],
}
"""What a pointer to an array of each type may point to in C."""

ADDRESSES = {"Parts.pool", "CancellationState.should_stop", "Blas.gemm", "Blas.potrf", "Blas.syevd"}
"""The pointers that Python holds as integers."""

INCLUDED_BY = dict.fromkeys(["ipm/schur/assembly.h", "ipm/schur/cholesky.h"], "ipm/schur/double.c")
"""The sources that cannot be compiled by themselves."""


def file_with(pattern):
    """The one source that matches, and the match."""
    (only,) = [(name, match) for name, text in SOURCES.items() if (match := re.search(pattern, text))]
    return only


def declaration(struct):
    """The source of a struct, and the names of its fields."""
    file, match = file_with(rf"typedef struct \{{([^{{}}]*)\}} {struct};")
    return file, re.findall(r"(\w+)(?:\[\w+\]|\)\(void\))?;", match[1])


def signatures():
    """For each kernel: its source, and the types of its parameters."""
    for file, text in SOURCES.items():
        for name, parameters in re.findall(r"KERNEL double (NAMED\(\w+\)|\w+)\((.*?)\) \{", text, flags=re.DOTALL):
            types = [re.sub(r"\w+$", "", parameter) for parameter in parameters.split(",") if parameter != "void"]
            if name.startswith("NAMED"):
                yield from ((f"{name[6:-1]}_{precision}", (file, types)) for precision in ("float", "double"))
            else:
                yield name, (file, types)


SIGNATURES = dict(signatures())


def fits(c_type, value, file):
    """A condition in C: that the type is one that this value may be passed as."""
    if isinstance(value, Record):
        types = pointers_to([type(value).__name__])
    elif isinstance(value, np.ndarray):
        types = pointers_to(element for element in ELEMENTS[value.dtype.name] if may_hold(value, element, file))
    elif value is None:
        types = ["const double *"]
    elif isinstance(value, float):
        types = ["double"]
    else:
        types = ["index_t", "_Atomic index_t"]
    return " || ".join(f"__builtin_types_compatible_p({c_type}, {candidate})" for candidate in types)


def pointers_to(targets):
    return [f"{const}{target} *" for target in targets for const in ("", "const ")]


def may_hold(array, element, file):
    """The source has to know the type, and an array of structs needs rows as long as the struct."""
    if element not in STRUCTS:
        return element != "ThreadPool *" or file == "shared/thread_pool.c"
    words = len(STRUCTS[element]._fields)
    if element == "Batch":
        words += 2 * (int(kernels.call("batch_lanes")) - 1)
    return declaration(element)[0] == file and array.shape[-1] == words


def assert_in_c(claims, tmp_path, width=16):
    """Each claim is a source, and a condition that must hold after it."""
    compiler = build.system_compiler()
    if compiler is None:
        pytest.skip("there is no C compiler")
    by_file = defaultdict(list)
    for file, condition in claims:
        by_file[INCLUDED_BY.get(file, file)].append(condition)
    for file, conditions in by_file.items():
        lines = [f'#include "{file}"', "#include <stddef.h>"]
        lines += [f'_Static_assert({condition}, "{condition}");' for condition in dict.fromkeys(conditions)]
        (tmp_path / f"probe_{file.replace('/', '_')}.c").write_text("\n".join(lines))
    probes = [str(path) for path in tmp_path.glob("probe_*.c")]
    command = [*compiler, *build.VARIANTS[width], "-fsyntax-only", f"-I{build.SOURCES}", *probes]
    outcome = subprocess.run(command, capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr


@pytest.fixture(scope="module")
def calls():
    """The name and arguments of each call in a solve in each precision, a hull test, an elimination and a search."""
    made = []

    def recording(name, *arguments):
        made.append((name, arguments))
        return kernels.call(name, *arguments)

    size, variables = 11, 170
    i, j = np.tril_indices(size)
    rows = sparse.vstack((np.eye(1, variables), sparse.eye_array(variables), sparse.eye_array(len(i), variables)))
    constants = np.concatenate(([0], np.ones(variables), i == j))
    matrix = sparse.csr_array(sparse.hstack((constants[:, None], rows)))
    program = ConicProgram(np.ones(variables + 1), matrix, Cones(1, variables, np.array([size])))
    with pytest.MonkeyPatch.context() as patch:
        for module in (
            cancellation,
            cones,
            thread_pool,
            admm,
            propagation,
            node_rows,
            tabu,
            triangles,
            blocks,
            dense,
            lanczos,
            words,
        ):
            patch.setattr(module, "call", recording)
        for intensity in (0, np.inf):
            patch.setattr(newton, "SINGLE_PRECISION_INTENSITY", intensity)
            method.solve(program, Settings(tolerance=0.1))
        method.solve(cut_program(np.ones((70, 70))), Settings(tolerance=0.1))
        inside_hull(sparse.csr_array(np.eye(2)), sparse.csr_array(np.ones((1, 2))))
        extension_cliques(3, [(0, 1), (1, 2)], keeps_chordal=True)
        popc.solve(popc.parse(dense_max_cut(30)), keep_certificate=False)
        popc.compile(popc.parse("operator A, B spin\ncommute(A, B)\nminimize A*B"), "dense")
    # The loader makes the first of these itself, and only a child process makes the second.
    return [*made, ("widest_vector", ()), ("end_with_parent", (1,))]


def records_in(values):
    for value in values:
        if isinstance(value, Record):
            yield value
            yield from records_in(getattr(value, field) for field in type(value).__annotations__)


@pytest.mark.parametrize("name", STRUCTS)
def test_the_fields_have_the_same_names_in_the_same_order(name):
    file, fields = declaration(name)
    assert list(STRUCTS[name].__annotations__) == fields
    assert f"`{file}`" in STRUCTS[name].__doc__


def test_each_field_is_one_word(tmp_path):
    claims = []
    for name in STRUCTS.keys() - {"Batch"}:
        file, fields = declaration(name)
        claims.append((file, f"sizeof({name}) == {WORD * len(fields)}"))
        claims += [(file, f"offsetof({name}, {field}) == {WORD * k}") for k, field in enumerate(fields)]
    assert_in_c(claims, tmp_path)


@pytest.mark.parametrize("width", build.VARIANTS)
def test_a_batch_has_a_start_for_each_lane(width, tmp_path):
    lanes = width // WORD
    offsets = WORD * np.cumsum([0, 1, 1, 1, lanes, lanes])
    conditions = [f"offsetof(Batch, {field}) == {offset}" for field, offset in zip(structs.Batch._fields, offsets)]
    conditions += [f"sizeof(Batch) == {offsets[-1]}", f"BATCH == {lanes}", f"VECTOR_BYTES == {width}"]
    assert_in_c([("ipm/cones/cones.h", condition) for condition in conditions], tmp_path, width)


def test_the_constants_are_equal(tmp_path):
    claims = []
    for name, value in CONSTANTS.items():
        file, _ = file_with(rf"enum \{{([^}}]*,)? {name}\b")
        claims.append((file, f"{name} == {value}"))
    assert_in_c(claims, tmp_path)


def test_the_kernels_have_the_rounding_model_of_the_ir(tmp_path):
    conditions = f"EPSILON == {floats.EPSILON.hex()}", f"LIBM_ROUNDINGS == {floats.LIBM_ROUNDINGS}"
    assert_in_c([("rigorous/rounding.h", condition) for condition in conditions], tmp_path)


def test_each_field_is_given_a_value_of_its_type(calls, tmp_path):
    records = {id(record): record for _, arguments in calls for record in records_in(arguments)}.values()
    assert {type(record) for record in records} == set(Record.__subclasses__())
    claims = []
    for record in records:
        name = type(record).__name__
        file, fields = declaration(name)
        for field in fields:
            if f"{name}.{field}" not in ADDRESSES:
                claims.append((file, fits(f"__typeof__((({name} *)0)->{field})", getattr(record, field), file)))
    assert_in_c(claims, tmp_path)


def test_each_kernel_is_given_arguments_of_its_types(calls, tmp_path):
    assert {name for name, _ in calls} == set(SIGNATURES)
    claims = []
    for name, arguments in calls:
        file, types = SIGNATURES[name]
        assert len(arguments) == len(types), name
        claims += [(file, fits(" ".join(c_type.split()), argument, file)) for c_type, argument in zip(types, arguments)]
    assert_in_c(claims, tmp_path)


def test_a_record_refuses_an_array_with_gaps():
    with pytest.raises(TypeError, match="contiguous"):
        structs.Parts(pool=0, count=1, cuts=np.arange(4)[::2])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_aligned_zeros(size):
    zeros = structs.aligned_zeros(size)
    assert zeros.tolist() == [0] * size
    assert zeros.ctypes.data % max(build.VARIANTS) == 0
