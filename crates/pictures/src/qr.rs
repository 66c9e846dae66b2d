//! The QR code in a picture.

use std::io::Cursor;

use png::{ColorType, Transformations};
use procura_vc::{Error, ErrorKind};
use rxing::common::HybridBinarizer;
use rxing::multi::MultipleBarcodeReader;
use rxing::qrcode::cpp_port::QrReader;
use rxing::{BarcodeFormat, BinaryBitmap, DecodeHints, Luma8LuminanceSource};
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use crate::{damaged, only};

/// A phone's camera at full size.
const MOST_PIXELS: usize = 64 << 20;

/// The reader is surest at about this size, and slow far above it.
const BEST_SIDE: usize = 2400;

/// A picture in shades of grey, row by row.
struct Grey {
    width: usize,
    height: usize,
    pixels: Vec<u8>,
}

pub(crate) fn in_png(file: &[u8]) -> Result<Vec<u8>, Error> {
    let broken = |cause| damaged("PNG", cause);
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(Transformations::normalize_to_color8());
    let mut reader = decoder.read_info().map_err(broken)?;
    check_size(reader.info().width as usize, reader.info().height as usize)?;
    let mut bytes = vec![0; reader.output_buffer_size().unwrap_or_default()];
    let frame = reader.next_frame(&mut bytes).map_err(broken)?;
    let has_alpha = matches!(frame.color_type, ColorType::GrayscaleAlpha | ColorType::Rgba);
    // What is transparent lies on white paper.
    let grey = |pixel: &[u8]| {
        let (colours, alpha) = pixel.split_at(pixel.len() - usize::from(has_alpha));
        let light = colours.iter().map(|it| usize::from(*it)).sum::<usize>() / colours.len();
        let alpha = usize::from(*alpha.first().unwrap_or(&255));
        (255 - (255 - light) * alpha / 255) as u8
    };
    let pixels = bytes.chunks_exact(frame.color_type.samples()).map(grey).collect();
    Grey { width: frame.width as usize, height: frame.height as usize, pixels }.code()
}

pub(crate) fn in_jpeg(file: &[u8]) -> Result<Vec<u8>, Error> {
    let broken = |cause| damaged("JPEG", cause);
    let options = DecoderOptions::default().jpeg_set_out_colorspace(ColorSpace::RGB);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(file), options);
    decoder.decode_headers().map_err(broken)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    check_size(width, height)?;
    let bytes = decoder.decode().map_err(broken)?;
    let grey =
        |pixel: &[u8]| (pixel.iter().map(|it| usize::from(*it)).sum::<usize>() / pixel.len()) as u8;
    let pixels = bytes.chunks_exact((bytes.len() / (width * height)).max(1)).map(grey).collect();
    Grey { width, height, pixels }.code()
}

fn check_size(width: usize, height: usize) -> Result<(), Error> {
    if (1..=MOST_PIXELS).contains(&width.saturating_mul(height)) {
        return Ok(());
    }
    let why = format!(
        "the picture is {width} by {height}, and at most 64 megapixels are read; crop it to the code"
    );
    Err(Error::new(ErrorKind::LimitExceeded, why))
}

impl Grey {
    fn code(&self) -> Result<Vec<u8>, Error> {
        let side = self.width.max(self.height);
        let shrink = side.div_ceil(BEST_SIDE);
        // A code may be drawn with one pixel for each square, be lost in a photo's grain, or be white on black.
        let scales = [(1, shrink), (1, 2 * shrink), (1, 4 * shrink), (3, 1)];
        let fits = |(grow, shrink): &(usize, usize)| side * grow / shrink <= BEST_SIDE;
        for (grow, shrink) in scales.into_iter().filter(fits) {
            let codes = [false, true].map(|is_inverted| self.codes_at(grow, shrink, is_inverted));
            if let Some(code) = only(codes.concat(), "QR codes")? {
                return Ok(code);
            }
        }
        let why = "no badge and no QR code could be read in this picture; give the file as its \
                   issuer sent it, or take a sharper photo from straight above";
        Err(Error::new(ErrorKind::Malformed, why))
    }

    /// The bytes of each code. A margin is added, since a code is often cropped to its edge.
    fn codes_at(&self, grow: usize, shrink: usize, is_inverted: bool) -> Vec<Vec<u8>> {
        const MARGIN: usize = 16;
        let [width, height] = [self.width, self.height].map(|it| it * grow / shrink);
        let shade = |x: usize, y: usize| {
            let (x, y) = (
                x.checked_sub(MARGIN).filter(|x| *x < width)?,
                y.checked_sub(MARGIN).filter(|y| *y < height)?,
            );
            let (left, top, mut sum) = (x * shrink / grow, y * shrink / grow, 0);
            for row in top..top + shrink {
                let start = row * self.width + left;
                sum += self
                    .pixels
                    .get(start..start + shrink)?
                    .iter()
                    .map(|it| usize::from(*it))
                    .sum::<usize>();
            }
            let light = (sum / (shrink * shrink)) as u8;
            Some(if is_inverted { 255 - light } else { light })
        };
        let (width, height) = (width + 2 * MARGIN, height + 2 * MARGIN);
        let pixels = (0..width * height).map(|at| shade(at % width, at / width).unwrap_or(255));
        read_codes(pixels.collect(), width, height).unwrap_or_default()
    }
}

fn read_codes(pixels: Vec<u8>, width: usize, height: usize) -> Option<Vec<Vec<u8>>> {
    let picture = Luma8LuminanceSource::new(pixels, width as u32, height as u32).ok()?;
    let mut picture = BinaryBitmap::new(HybridBinarizer::new(picture));
    let hints = DecodeHints {
        TryHarder: Some(true),
        PossibleFormats: Some([BarcodeFormat::QR_CODE].into()),
        ..DecodeHints::default()
    };
    let codes = QrReader.decode_multiple_with_hints(&mut picture, &hints).ok()?;
    Some(codes.iter().map(|code| code.getRawBytes().to_vec()).collect())
}
