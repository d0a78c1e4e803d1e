//! Sines and cosines of a whole column, in the widest vectors that the processor has.
#![allow(unsafe_code)]

/// Past this, three terms of π/2 no longer reduce an angle accurately.
#[cfg(target_arch = "x86_64")]
const LARGEST_ANGLE: f64 = 1e6;

pub fn sin_cos(angles: &[f64], sines: &mut [f64], cosines: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        // SAFETY: each function runs only where its features were just detected.
        let in_range = unsafe {
            if is_x86_feature_detected!("avx512f") {
                vector::avx512(angles, sines, cosines)
            } else {
                vector::avx2(angles, sines, cosines)
            }
        };
        if in_range {
            return;
        }
    }
    for ((angle, sine), cosine) in angles.iter().zip(sines).zip(cosines) {
        (*sine, *cosine) = angle.sin_cos();
    }
}

#[cfg(target_arch = "x86_64")]
mod vector {
    use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

    /// π/2 as the sum of three doubles.
    const QUARTER_TURN: [f64; 3] =
        [FRAC_PI_2, 6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
    /// Adding this rounds to a whole number, and leaves that number in the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    const SINE: [f64; 8] = taylor(3);
    const COSINE: [f64; 8] = taylor(2);

    /// -1/n!, 1/(n+2)!, ...: eight terms are exact to the last bit within an eighth of a turn.
    const fn taylor(first: u32) -> [f64; 8] {
        let (mut terms, mut k) = ([0.0; 8], 0);
        let mut term = if first == 2 { -0.5 } else { -1.0 / 6.0 };
        while k < 8 {
            terms[k] = term;
            let n = (first + 2 * k as u32) as f64;
            term = -term / ((n + 1.0) * (n + 2.0));
            k += 1;
        }
        terms
    }

    #[target_feature(enable = "avx512f,avx2,fma")]
    pub fn avx512(angles: &[f64], sines: &mut [f64], cosines: &mut [f64]) -> bool {
        branch_free(angles, sines, cosines)
    }

    #[target_feature(enable = "avx2,fma")]
    pub fn avx2(angles: &[f64], sines: &mut [f64], cosines: &mut [f64]) -> bool {
        branch_free(angles, sines, cosines)
    }

    /// Written for the compiler to vectorise. Returns whether every angle was in range.
    #[inline(always)]
    fn branch_free(angles: &[f64], sines: &mut [f64], cosines: &mut [f64]) -> bool {
        let mut in_range = true;
        for ((&angle, sine), cosine) in angles.iter().zip(sines).zip(cosines) {
            in_range &= angle.abs() < super::LARGEST_ANGLE;
            let shifted = angle.mul_add(FRAC_2_PI, ROUNDER);
            let (quadrant, turns) = (shifted.to_bits(), shifted - ROUNDER);
            let r = QUARTER_TURN.iter().fold(angle, |rest, part| (-turns).mul_add(*part, rest));
            let r2 = r * r;
            let series = |terms: &[f64; 8]| {
                terms[..7].iter().rev().fold(terms[7], |sum, term| sum.mul_add(r2, *term))
            };
            let (s, c) = ((series(&SINE) * r2).mul_add(r, r), series(&COSINE).mul_add(r2, 1.0));
            let (s, c) = if quadrant & 1 == 0 { (s, c) } else { (c, s) };
            *sine = f64::from_bits(s.to_bits() ^ ((quadrant & 2) << 62));
            *cosine = f64::from_bits(c.to_bits() ^ ((quadrant.wrapping_add(1) & 2) << 62));
        }
        in_range
    }
}

#[cfg(test)]
mod tests {
    use super::sin_cos;

    fn worst_ulps(angles: &[f64]) -> u64 {
        let (mut sines, mut cosines) = (angles.to_vec(), angles.to_vec());
        sin_cos(angles, &mut sines, &mut cosines);
        let ulps = |a: f64, b: f64| a.to_bits().abs_diff(b.to_bits());
        (0..angles.len())
            .map(|i| ulps(sines[i], angles[i].sin()).max(ulps(cosines[i], angles[i].cos())))
            .max()
            .unwrap()
    }

    #[test]
    fn agrees_with_the_system_library_to_two_ulps() {
        for scale in [1e-9, 1e-3, 0.0137, 17.3, std::f64::consts::FRAC_PI_2, 1e9] {
            let angles: Vec<f64> = (-20_000..20_000).map(|k| f64::from(k) * scale).collect();
            assert!(worst_ulps(&angles) <= 2, "steps of {scale}: {} ulps", worst_ulps(&angles));
        }
    }

    #[test]
    fn infinity_and_nan_give_nan() {
        let (mut sines, mut cosines) = ([0.0; 2], [0.0; 2]);
        sin_cos(&[f64::INFINITY, f64::NAN], &mut sines, &mut cosines);
        assert!(sines.iter().chain(&cosines).all(|value| value.is_nan()));
    }
}
