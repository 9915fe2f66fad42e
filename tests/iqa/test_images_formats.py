import gzip
import pickle
import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import PIL.Image
import pytest
import scipy.io
import SimpleITK
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from iqa import InputError, IqaWarning, read_image, write_image
from iqa.files import file_hash
from iqa.images.reading import open_images
from studies.inputs.lesion import ImageLesion

STACK = np.random.default_rng(0).integers(-1000, 3000, (3, 20, 24)).astype(np.int16)
SQUARES = STACK[:, :, :20]
VOLUMES = [".mha", ".mhd", ".nii", ".nii.gz", ".nrrd", ".nhdr"]
HEADER = "NDims = 3\nDimSize = 24 20 3\nElementType = MET_SHORT\nElementSpacing = 0.5 0.25 2\n"


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_with_itk(name, pixels=STACK, *, compress=False):
    image = SimpleITK.GetImageFromArray(pixels)
    image.SetSpacing([0.5, 0.25, 2][: pixels.ndim])
    image.SetOrigin([-3, 4, 50][: pixels.ndim])
    turn = Rotation.from_rotvec([0.2, -0.3, 0.5]).as_matrix() * [1, 1, -1]
    image.SetDirection(turn.ravel() if pixels.ndim == 3 else [0, -1, 1, 0])
    SimpleITK.WriteImage(image, name, compress)
    return image


def write_mat73(name, **variables):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in variables.items():
            file[key] = array.T
            file[key].attrs["MATLAB_class"] = np.bytes_(array.dtype.name)
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_mat5(name, **variables):
    scipy.io.savemat(name, variables)


def assert_copy_is_like(theirs, source, copy):
    image = read_image(source)
    write_image(copy, image.pixels + 0.25, like=image)
    written = SimpleITK.ReadImage(copy)
    assert_array_equal(SimpleITK.GetArrayFromImage(written), image.pixels + 0.25)
    for getter in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert_allclose(getattr(written, getter)(), getattr(theirs, getter)(), atol=1e-5)


@pytest.mark.parametrize("pixels", [STACK, STACK[0]], ids=["volume", "slice"])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("suffix", VOLUMES)
def test_volumes_agree_with_itk_and_keep_their_geometry(suffix, compress, pixels):
    theirs = write_with_itk(f"a{suffix}", pixels, compress=compress)
    stack = pickle.loads(pickle.dumps(open_images(f"a{suffix}")))
    assert set(stack.files) == set(Path().iterdir())
    assert_allclose(stack.spacing, (0.25, 0.5), rtol=1e-6)
    assert_array_equal(stack.read().pixels, pixels, strict=True)
    assert_copy_is_like(theirs, f"a{suffix}", f"b é{suffix}")


@pytest.mark.parametrize("suffix", [".mha", ".nii", ".nrrd"])
@pytest.mark.parametrize("dtype", ["i1", "u1", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_every_type_reads_and_a_spacing_of_one_is_a_placeholder(suffix, dtype):
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(STACK.astype(dtype)), f"a{suffix}")
    assert_array_equal(read_image(f"a{suffix}").pixels, STACK.astype(dtype), strict=True)
    assert open_images(f"a{suffix}").spacing is None


def test_nifti_scaling_units_and_quaternion():
    write_with_itk("a.nii")
    data = bytearray(Path("a.nii").read_bytes())
    struct.pack_into("<2f", data, 112, 0.5, -100)
    struct.pack_into("<h", data, 254, 0)  # no matrix
    data[123] = 1  # metres
    Path("a.nii").write_bytes(data)
    assert_array_equal(read_image("a.nii").pixels, STACK / 2 - 100)
    assert_copy_is_like(SimpleITK.ReadImage("a.nii"), "a.nii", "b.mha")


def test_nrrd_in_another_space_and_byte_order():
    header = (
        "NRRD0004\ntype: signed short\ndimension: 3\nsizes: 24 20 3\nendian: big\nencoding: gzip\n"
        "space: right-anterior-superior\nspace directions: (0,2,0) (3,0,0) (0,0,4)\n"
        "space origin: (1,2,3)\nnote:=a: b\n\n"
    )
    Path("a.nrrd").write_bytes(header.encode() + gzip.compress(STACK.astype(">i2").tobytes()))
    assert_array_equal(read_image("a.nrrd").pixels, STACK)
    assert_copy_is_like(SimpleITK.ReadImage("a.nrrd"), "a.nrrd", "b.mha")


@pytest.mark.parametrize("suffix", [".mha", ".nii", ".nrrd"])
def test_colour_volumes_are_refused(suffix):
    colour = SimpleITK.GetImageFromArray(np.zeros((5, 6, 3), np.uint8), isVector=True)
    SimpleITK.WriteImage(colour, f"a{suffix}")
    with pytest.raises(InputError, match="colour"):
        open_images(f"a{suffix}")


@pytest.mark.parametrize("named", ["s %02d.raw 8 12 2", "LIST\ns 08.raw\ns 10.raw\ns 12.raw\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_metaimage_with_a_file_for_each_slice(named, encoding):
    for number, pixels in zip((8, 10, 12), STACK, strict=True):
        Path(f"s {number:02}.raw").write_bytes(b"junk" + pixels.astype(">i2").tobytes())
    text = f"ElementByteOrderMSB = true\nHeaderSize = -1\n{HEADER}ElementDataFile = {named}"
    Path("a.mhd").write_text(text, encoding, newline="\r\n")
    assert_array_equal(read_image(".").pixels, STACK)
    assert ImageLesion(path="a.mhd").file_hashes(Path())[1:] == [
        file_hash(file) for file in sorted(Path().glob("*.raw"))
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SHORT", "UCHAR", "shape, type or offset is wrong"),
        ("0.5 0.25", "0,5 0,25", "decimal points"),
        ("a.raw", "gone.raw", "gone.raw is missing"),
        ("a.raw", "a%d.raw 1 4 1", "4 data file"),
        ("NDims", "ByteOrderMSB = True\nNDims", "line 1 has the key"),
        ("NDims", "ElementByteOrderMSB = yes\nNDims", "True or False"),
        ("NDims", "ElementByteOrderMSB = 1\nBinaryDataByteOrderMSB = 0\nNDims", "disagree"),
    ],
)
def test_a_doubtful_metaimage_header_is_refused(old, new, message):
    STACK.tofile("a.raw")
    Path("a.mhd").write_text(f"{HEADER}ElementDataFile = a.raw".replace(old, new))
    with pytest.raises(InputError, match=message):
        open_images("a.mhd")


@pytest.mark.parametrize(("method", "order"), [("fbp", "<"), ("DL_denoised", ">")])
def test_lcd_ct_in_both_byte_orders(reference_data, method, order):
    folder = reference_data / "observers/lcd_ct" / method / "dose_010/signal_absent"
    expected = [np.fromfile(file, f"{order}i2") for file in sorted(folder.glob("*.raw"))]
    stack = open_images("signal_absent.mhd", folder=folder)
    assert (stack.shape, stack.pixel_size, len(stack.files)) == ((10, 256, 256), None, 11)
    assert_array_equal(read_image(folder).pixels.reshape(10, -1), expected)


def test_raw_takes_its_description_from_the_source():
    Path("a.bin").write_bytes(bytes(7) + STACK.astype(">i2").tobytes())
    for path in ("a.bin", ".", "*.bin"):
        source = f"{path}:shape=[3,20,24], dtype=int16,byte-order=big,offset=7"
        assert_array_equal(read_image(source).pixels, STACK)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a.raw", "give its shape and type"),
        ("a.raw:shape=[2,20,24],dtype=int16", "2,880 bytes.*takes 1,920"),
        ("a.raw:shape=[3,20,24],dtype=float", "Valid types"),
        ("a.raw:shap=[3,20,24]", "Did you mean 'shape'"),
        ("a.npz", r"x \(3, 20, 24\), y \(20, 24\).*:variable=x"),
        ("a.npz:variable=z", "no variable 'z'"),
        ("a.npz:variable=y,axis=1", "for 3-D arrays"),
        ("a.npz:series=1", "only for DICOM"),
        (["a.npz:variable=x", "b.npy"], "a.npz is 20×24, but b.npy is 20×20"),
        (".", "several formats"),
        ("*.png", "matches no image"),
        (r"C:\scans\dose=10\a.npy", "dose=10/a.npy: there is no such file"),
        ([], "empty"),
    ],
)
def test_an_unclear_source_is_refused(source, message):
    STACK.tofile("a.raw")
    np.savez("a.npz", x=STACK, y=STACK[0], dose=np.array(3))
    np.save("b.npy", SQUARES)
    with pytest.raises(InputError, match=message):
        open_images(source)


def test_a_real_name_is_never_taken_for_options():
    np.save("12:30:axis=2.npy", STACK)
    assert open_images("12:30:axis=2.npy").shape == (3, 20, 24)
    assert open_images("12:30:axis=2.npy:axis=1").shape == (20, 3, 24)


def test_sub_folders_are_joined_only_by_a_pattern_and_types_widen():
    write_image("scans/absent/a.npy", STACK)
    write_image("scans/present/a.npy", STACK + 0.5)
    with pytest.raises(InputError, match="2 folders"):
        open_images("scans")
    assert_array_equal(read_image("scans/**/*.npy").pixels, [*STACK, *STACK + 0.5])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("suffix", [".npy", ".npz"])
def test_slices_on_any_axis_are_written_back_there(suffix, axis, order):
    array = np.asarray(np.moveaxis(STACK, 0, axis), order=order)
    np.save("a.npy", array)
    np.savez_compressed("a.npz", scan=array)
    image = read_image(f"a{suffix}:axis={axis}")
    assert_array_equal(image.pixels, STACK)
    write_image(f"b{suffix}", image.pixels, like=image)
    with Path(f"b{suffix}").open("rb") as file:
        assert_array_equal(np.load(file)["scan"] if suffix == ".npz" else np.load(file), array)


def test_an_array_that_looks_like_matlabs_is_remarked_on():
    np.save("a.npy", np.moveaxis(SQUARES, 0, 2))
    with pytest.warns(IqaWarning, match="axis=2"):
        open_images("a.npy")


@pytest.mark.parametrize("save", [write_mat5, write_mat73])
def test_matlab_stacks_are_on_the_last_axis_unless_in_doubt(save):
    last = np.moveaxis(STACK, 0, 2)
    save("a.mat", usual=last[:, :20], python=SQUARES, oblong=last, one=STACK[0])
    assert_array_equal(read_image("a.mat:variable=one").pixels, STACK[0])
    with pytest.raises(InputError, match="axis=0"):
        open_images("a.mat:variable=python")
    assert_array_equal(read_image("a.mat:variable=python,axis=0").pixels, SQUARES)
    with pytest.warns(IqaWarning, match="3 images of 20×24"):
        assert_array_equal(read_image("a.mat:variable=oblong").pixels, STACK)
    image = read_image("a.mat:variable=usual")
    assert_array_equal(image.pixels, SQUARES)
    write_image("b.mat", image.pixels, like=image)
    assert_array_equal(scipy.io.loadmat("b.mat")["usual"], last[:, :20])


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits", "tiff_adobe_deflate"])
def test_compressed_tiff_with_a_printers_resolution(compression):
    pages = [PIL.Image.fromarray(one.astype(np.float32)) for one in STACK]
    pages[0].save("a.tif", compression=compression, append_images=pages[1:], dpi=(300, 300))
    image = read_image("a.tif")
    assert_array_equal(image.pixels, STACK)
    assert image.spacing is None


@pytest.mark.parametrize("truncate", [False, True])
def test_imagej_calibration_and_spacing(truncate):
    shifted = (STACK.astype(int) + 32768).astype(np.uint16)
    metadata = {"cf": 0, "c0": -32768, "c1": 1, "unit": "mm", "axes": "ZYX"}
    tifffile.imwrite(
        "a.tif", shifted, imagej=True, resolution=(2, 4), metadata=metadata, truncate=truncate
    )
    image = read_image("a.tif")
    assert_array_equal(image.pixels, STACK)
    write_image("b.tif", image.pixels, like=image)
    assert open_images("b.tif").spacing == image.spacing == (0.25, 0.5)


def test_tiff_pages_keep_their_order_whatever_their_encoding():
    with tifffile.TiffWriter("a.tif") as file:
        for page, compression in zip(STACK, ["zlib", None, "zlib"], strict=True):
            file.write(page, compression=compression, metadata=None)
    assert_array_equal(read_image("a.tif").pixels, STACK)


@pytest.mark.parametrize(
    "name",
    [*VOLUMES, "z.mha", "z.mhd", "z.nrrd", ".npz", ".mat", "73.mat", ".tif", "z.tif", "ij.tif"],
)
def test_a_cut_off_file_is_refused_or_has_lost_nothing(name):
    path = f"a{name}"
    if name == "73.mat":
        write_mat73(path, x=np.moveaxis(SQUARES, 0, 2))
    elif name in ("z.tif", "ij.tif"):
        options = {"compression": "lzw"} if name == "z.tif" else {"imagej": True}
        tifffile.imwrite(path, SQUARES, photometric="minisblack", **options)
    elif name.startswith("z"):
        write_with_itk(path, SQUARES, compress=True)
    else:
        write_image(path, SQUARES)
    for file in open_images(path).files:
        whole = file.read_bytes()
        for length in np.linspace(0, len(whole) - 3, 25).astype(int):
            file.write_bytes(whole[:length])
            try:
                assert_array_equal(read_image(path).pixels, SQUARES)
                assert length > 0.95 * len(whole)
            except InputError as error:
                assert error.source in (path, str(file))  # noqa: PT017
        file.write_bytes(whole)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".tif", ".mha", ".nii.gz", ".nrrd"])
def test_one_slice_at_a_time_is_in_memory(suffix):
    write_image(f"a{suffix}", np.zeros((200, 256, 256), np.int16))
    stack = open_images(f"a{suffix}")
    tracemalloc.start()
    count = sum(1 for _ in stack.slices())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200
    assert peak < 20 * 256 * 256 * 2


def test_a_stack_past_the_limit_opens_but_is_not_read_whole():
    np.lib.format.open_memmap("a.npy", "w+", np.uint8, (2000, 512, 512))
    assert next(open_images("a.npy").slices()).shape == (512, 512)
    with pytest.raises(InputError, match="past the limit"):
        read_image("a.npy")


def test_a_data_file_replaces_only_its_own_earlier_self():
    write_image("a.mhd", STACK)
    write_image("a.mhd", STACK + 1)
    image = read_image("a.mhd")
    for name, like, message in [
        ("a.raw", image, "is the input"),
        ("a.nhdr", image, "is the input"),
        ("a.nhdr", None, "would replace"),
    ]:
        with pytest.raises(InputError, match=message):
            write_image(name, STACK, like=like)
    assert_array_equal(read_image("a.mhd").pixels, STACK + 1)
    assert sorted(path.name for path in Path().iterdir()) == ["a.mhd", "a.raw"]
