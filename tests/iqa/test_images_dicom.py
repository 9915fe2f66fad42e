from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.dataset import Dataset

from iqa import InputError, IqaWarning, read_image, write_image
from iqa.images.reading import open_images
from studies.inputs.background import read_image_set

BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"
STORED = np.random.default_rng(0).integers(0, 4000, (4, 12, 15)).astype(np.uint16)
HU = 2.0 * STORED - 1024
COS, SIN = 0.8, 0.6


@pytest.fixture
def write_series(write_dicom):
    """An oblique series whose names and instance numbers both disagree with its positions."""

    def write(folder, stored=STORED, *, number=3, steps=(0, 1, 2, 3), **attributes):
        for index, (pixels, step) in enumerate(zip(stored, steps, strict=True)):
            defaults = {
                "PatientName": "Secret^Sam",
                "PatientID": "SECRET7",
                "SeriesDescription": "secret scan",
                "SeriesInstanceUID": f"1.2.3.{number}",
                "SeriesNumber": number,
                "InstanceNumber": 9 - index,
                "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
                "ImageOrientationPatient": [1, 0, 0, 0, COS, SIN],
                "ImagePositionPatient": [-5, 7 - 1.5 * step, 30 + 2 * step],
                "PixelSpacing": [0.5, 0.75],
                "RescaleSlope": 2,
                "RescaleIntercept": -1024,
            }
            write_dicom(
                folder / f"S{number}I{(3 * index + 1) % 4}", pixels, **defaults | attributes
            )
        return folder

    return write


def read_with_itk(folder):
    return SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


def assert_same_geometry(a, b):
    for getter in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert_allclose(getattr(a, getter)(), getattr(b, getter)(), atol=1e-5)


def test_a_series_is_sorted_by_position_among_stray_files(tmp_path, write_series):
    write_series(tmp_path)
    (tmp_path / "README").write_text("notes")
    for name in ("rtplan.dcm", "test-SR.dcm", "dicomdirtests/DICOMDIR"):
        (tmp_path / Path(name).name).write_bytes((BUNDLED / name).read_bytes())
    stack = open_images(tmp_path)
    assert (stack.shape, stack.spacing, len(stack.files)) == (HU.shape, (0.5, 0.75), 4)
    assert_array_equal(list(stack.slices()), HU)


def test_a_colour_capture_does_not_block_the_scans_beside_it(tmp_path, write_series):
    (write_series(tmp_path) / "dose").write_bytes((BUNDLED / "SC_rgb_rle.dcm").read_bytes())
    with pytest.warns(IqaWarning, match="in colour"):
        assert open_images(tmp_path).shape == HU.shape
    with pytest.raises(InputError, match="colour"):
        open_images(tmp_path / "dose")


def test_frames_that_the_header_omits_are_not_passed_over(tmp_path, write_dicom):
    with pytest.raises(InputError, match="more frames"):
        open_images(write_dicom(tmp_path / "a.dcm", STORED, NumberOfFrames=3))


def test_repeated_scans_of_one_slice_come_in_instance_order(tmp_path, write_series):
    assert_array_equal(read_image(write_series(tmp_path, steps=[0] * 4)).pixels, HU[::-1])


def test_two_series_are_listed_without_identifiers_and_can_be_chosen(tmp_path, write_series):
    write_series(tmp_path)
    write_series(tmp_path, STORED + 1, number=7)
    with pytest.raises(
        InputError, match=r"series=3 \(4 CT image\(s\) of 12×15\); series=7"
    ) as info:
        open_images(tmp_path)
    assert "secret" not in str(info.value).lower()
    assert "1.2.3" not in str(info.value)
    assert_array_equal(read_image(f"{tmp_path}:series=7").pixels, HU + 2)
    assert_array_equal(read_image(f"{tmp_path}:series=all").pixels, [*HU, *HU + 2])
    with pytest.raises(InputError, match="has no series 1"):
        open_images(f"{tmp_path}:series=1")


@pytest.mark.parametrize(
    "other",
    [{"PatientID": "B"}, {"EchoNumbers": 2}, {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}],
)
def test_a_shared_series_number_never_picks_by_chance(tmp_path, write_series, other):
    write_series(tmp_path / "a")
    write_series(tmp_path / "b", STORED[:1], steps=[0], **other)
    with pytest.raises(InputError, match=r"series=3-1.*series=3-2"):
        open_images(f"{tmp_path}:series=3")
    assert_array_equal(read_image(f"{tmp_path}:series=3-1").pixels, HU)


def test_a_gap_a_copy_and_an_emptied_file_are_noticed(tmp_path, write_series):
    with pytest.warns(IqaWarning, match=r"from 2\.5 to 5 mm apart"):
        open_images(write_series(tmp_path / "gap", steps=[0, 1, 3, 4]))
    folder = write_series(tmp_path / "scan")
    (folder / "copy").write_bytes((folder / "S3I0").read_bytes())
    with pytest.warns(IqaWarning, match="repeat another"):
        assert_array_equal(read_image(folder).pixels, HU)
    (folder / "copy").write_bytes(b"")
    with pytest.warns(IqaWarning, match="empty or cut off"):
        open_images(folder)


def test_a_slice_cut_anywhere_is_never_dropped_in_silence(tmp_path, write_series):
    last = write_series(tmp_path) / "S3I2"
    whole = last.read_bytes()
    for length in range(0, len(whole), 13):
        last.write_bytes(whole[:length])
        with pytest.raises((InputError, IqaWarning)) as info:
            read_image(tmp_path)
        assert "secret" not in str(info.value).lower()


@pytest.mark.parametrize(
    "kind", ["RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless", "padded"]
)
def test_every_encoding_gives_the_same_pixels_and_can_be_derived_from(tmp_path, kind):
    expected = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(BUNDLED / "MR_small.dcm"))[0]
    image = read_image(BUNDLED / f"MR_small_{kind}.dcm")
    assert_array_equal(image.pixels, expected)
    write_image(tmp_path / "out.dcm", image.pixels + 1, like=image)
    assert_array_equal(pydicom.dcmread(tmp_path / "out.dcm").pixel_array, expected + 1)

    whole = (BUNDLED / f"MR_small_{kind}.dcm").read_bytes()
    (tmp_path / "cut.dcm").write_bytes(whole[:-1000])
    with pytest.raises(InputError, match="cut off"):
        read_image(tmp_path / "cut.dcm")


def test_jpeg_2000_whose_sign_disagrees_with_its_header():
    path = BUNDLED / "J2K_pixelrep_mismatch.dcm"
    assert_array_equal(read_image(path).pixels, pydicom.dcmread(path).pixel_array)


def test_jpeg_lossless(tmp_path):
    writer = SimpleITK.ImageFileWriter()
    writer.SetImageIO("GDCMImageIO")
    writer.SetFileName(str(tmp_path / "a.dcm"))
    writer.SetUseCompression(True)
    writer.SetCompressor("JPEG")
    writer.Execute(SimpleITK.GetImageFromArray(STORED[0]))
    assert "JPEG Lossless" in pydicom.dcmread(tmp_path / "a.dcm").file_meta.TransferSyntaxUID.name
    assert_array_equal(read_image(tmp_path / "a.dcm").pixels, STORED[0])


def test_a_file_without_preamble_or_suffix(tmp_path):
    dataset = pydicom.dcmread(BUNDLED / "MR_small_implicit.dcm")
    expected = dataset.pixel_array
    dataset.preamble = None
    del dataset.file_meta
    dataset.save_as(tmp_path / "IM1", implicit_vr=True)
    assert_array_equal(read_image(tmp_path).pixels, expected)


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def test_enhanced_frames_have_their_own_rescale_and_place(tmp_path, write_dicom):
    heights = [4, 0, 6, 2]
    per_frame = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, height])],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=-height)],
        )
        for height in heights
    ]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[item(PixelSpacing=[0.4, 0.4])],
    )
    path = write_dicom(
        tmp_path / "in.dcm",
        STORED,
        PerFrameFunctionalGroupsSequence=per_frame,
        SharedFunctionalGroupsSequence=[shared],
    )
    image = read_image(path)
    assert_array_equal(image.pixels, [STORED[heights.index(z)] - float(z) for z in (0, 2, 4, 6)])
    assert image.pixel_size == 0.4
    write_image(tmp_path / "out.dcm", image.pixels + 1, like=image)
    assert_array_equal(pydicom.dcmread(tmp_path / "out.dcm").pixel_array, STORED + 1)


@pytest.mark.parametrize("rescale", [{}, {"RescaleSlope": 2, "RescaleIntercept": -100}])
@pytest.mark.parametrize(("dtype", "pivot"), [(np.uint16, 4095), (np.int16, -1)])
def test_monochrome1_reads_as_its_twin_and_is_written_back(
    tmp_path, write_dicom, rescale, dtype, pivot
):
    stored = (STORED[0] // 2).astype(dtype)
    shared = {"BitsStored": 12, "HighBit": 11, **rescale}
    twin = read_image(write_dicom(tmp_path / "2.dcm", stored, **shared))
    path = write_dicom(
        tmp_path / "1.dcm", pivot - stored, PhotometricInterpretation="MONOCHROME1", **shared
    )
    image = read_image(path)
    assert_array_equal(image.pixels, twin.pixels)

    write_image(tmp_path / "out.dcm", image.pixels + rescale.get("RescaleSlope", 1), like=image)
    written = pydicom.dcmread(tmp_path / "out.dcm")
    assert written.PhotometricInterpretation == "MONOCHROME1"
    assert_array_equal(written.pixel_array, pivot - stored - 1)


def test_a_modality_table_is_applied_once(tmp_path, write_dicom):
    table = item(LUTDescriptor=[4096, 0, 16], ModalityLUTType="US")
    table.add_new("LUTData", "OW", (3 * np.arange(4096)).astype("<u2").tobytes())
    image = read_image(write_dicom(tmp_path / "a.dcm", STORED[0], ModalityLUTSequence=[table]))
    write_image(tmp_path / "b.dcm", image.pixels, like=image)
    assert_array_equal(read_image(tmp_path / "b.dcm").pixels, 3 * STORED[0])


def test_a_series_comes_out_as_a_new_derived_series(tmp_path, write_series):
    image = read_image(write_series(tmp_path / "in"))
    restored = HU + 2.3
    restored[0, 0, 0] = -5000
    with pytest.warns(IqaWarning, match="steps of 2, and 1 clipped"):
        write_image(tmp_path / "out", restored, like=image)

    theirs = read_with_itk(tmp_path / "out")
    assert_array_equal(
        SimpleITK.GetArrayFromImage(theirs), np.maximum(restored - 0.3, -1024).round()
    )
    assert_same_geometry(theirs, read_with_itk(tmp_path / "in"))
    old = [pydicom.dcmread(file) for file in image.files]
    new = [pydicom.dcmread(file) for file in sorted((tmp_path / "out").iterdir())]
    assert len({one.SOPInstanceUID for one in old + new}) == 8
    assert len({one.SeriesInstanceUID for one in old + new}) == 2
    for before, after in zip(old, new, strict=True):
        assert after.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
        assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
        assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID


@pytest.mark.parametrize("suffix", [".mha", ".nii.gz", ".nrrd"])
def test_geometry_survives_the_way_from_dicom_and_back(tmp_path, write_series, suffix):
    image = read_image(write_series(tmp_path / "in"))
    write_image(tmp_path / f"a{suffix}", image.pixels, like=image)
    volume = read_image(tmp_path / f"a{suffix}")
    write_image(tmp_path / "back", volume.pixels, like=volume)
    for theirs in (SimpleITK.ReadImage(tmp_path / f"a{suffix}"), read_with_itk(tmp_path / "back")):
        assert_same_geometry(theirs, read_with_itk(tmp_path / "in"))
        assert_array_equal(SimpleITK.GetArrayFromImage(theirs), HU)


def test_a_tilted_gantry_is_kept_or_refused(tmp_path, write_series):
    image = read_image(write_series(tmp_path / "in", ImageOrientationPatient=[1, 0, 0, 0, 1, 0]))
    write_image(tmp_path / "a.nrrd", image.pixels, like=image)
    corner = SimpleITK.ReadImage(tmp_path / "a.nrrd").TransformIndexToPhysicalPoint((0, 0, 3))
    assert_allclose(corner, [-5, 2.5, 36])
    with pytest.raises(InputError, match="sheared"):
        write_image(tmp_path / "a.nii", image.pixels, like=image)


def test_small_fractions_are_scaled_into_dicom(tmp_path):
    values = np.random.default_rng(1).normal(0.02, 0.001, (2, 6, 7))
    with pytest.warns(IqaWarning, match="rounded"):
        write_image(tmp_path / "out", values)
    assert_allclose(read_image(tmp_path / "out").pixels, values, atol=np.ptp(values) / 100_000)


@pytest.mark.parametrize(
    ("name", "message"),
    [("in", "new or empty"), ("in/S3I0", "is the input"), ("a.dcm", "takes a folder")],
)
def test_a_series_is_written_only_where_nothing_is_lost(tmp_path, write_series, name, message):
    image = read_image(write_series(tmp_path / "in"))
    with pytest.raises(InputError, match=message):
        write_image(tmp_path / name, image.pixels, like=image)


def test_a_failure_midway_leaves_nothing(tmp_path, write_series):
    image = read_image(write_series(tmp_path / "in"))
    image.files[-1].unlink()
    with pytest.raises(InputError, match=image.files[-1].name):
        write_image(tmp_path / "out", image.pixels, like=image)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_backgrounds_take_several_series_and_each_is_a_volume(tmp_path, write_series):
    write_series(tmp_path / "a")
    write_series(tmp_path / "a", STORED + 1, number=4)
    write_series(tmp_path / "b", STORED[:, :9].copy(), number=5, PatientID="")
    assert read_image_set((".",), 2, tmp_path).patients == [0] * 8 + [1] * 4
    volumes = read_image_set((".", "b"), 3, tmp_path)
    assert (volumes.patients, volumes.repeats, len(volumes.hashes)) == ([0, 0, 1], 0, 12)
    assert_array_equal(volumes.slices[0], HU)
    write_series(tmp_path / "c", number=6, steps=[0, 1, 2, 4])
    with pytest.raises(InputError, match="not a volume"):
        read_image_set(("c",), 3, tmp_path)
