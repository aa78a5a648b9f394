//! The hand-made gradients against differences, and a short run on made-up sound.

use std::f32::consts::TAU;

use clap::Parser;
use fastrand::Rng;
use melwire_codec::Band;
use melwire_codec::blocks::codebook::reconstruct;
use melwire_codec::blocks::layout::{HOP_VALUES, LATENT, PITCH_AT, VOICING_AT};
use melwire_codec::blocks::{Level, Matrix, Model, file_of};
use melwire_codec::note::block::{self, Observer, Turn};
use ndarray::{Array2, s};

use crate::augment::{SOURCE_RATE_HZ, between, rms};
use crate::batch::{SEQUENCE_HOPS, Sequence};
use crate::corpus::Corpus;
use crate::enhancer::Enhancer;
use crate::loss::Loss;
use crate::network::Network;
use crate::notes::{PriorTrainer, Stretches};
use crate::trainer::{TRAFFIC, Trainer};
use crate::{Addition, Arguments, noise, rotation};

/// Four seconds of a buzz that rises and falls in pitch and in loudness.
fn corpus(band: Band) -> Corpus {
    let folder = tempfile::tempdir().unwrap();
    let buzz: Vec<f32> = (0..4 * SOURCE_RATE_HZ)
        .map(|at| {
            let t = at as f32 / SOURCE_RATE_HZ as f32;
            let ramp = (140.0 * t + 5.0 * (TAU * t).sin()).fract() - 0.5;
            0.2 * ramp * (1.1 + (3.0 * TAU * t).sin())
        })
        .collect();
    melwire_audio::write_wav(folder.path().join("buzz.wav"), &buzz, SOURCE_RATE_HZ).unwrap();
    Corpus::load(
        band,
        folder.path(),
        folder.path(),
        3,
        &mut Rng::with_seed(1),
    )
    .unwrap()
}

fn random(shape: (usize, usize), rng: &mut Rng) -> Array2<f32> {
    Array2::from_shape_simple_fn(shape, || between(rng, -1.0, 1.0))
}

/// Checks the slope of `loss` along `gradient`, as the point moves by `reach` each way.
#[track_caller]
fn assert_gradient(gradient: &Array2<f32>, reach: f32, mut loss: impl FnMut(Array2<f32>) -> f32) {
    let slope = (gradient * gradient).sum().sqrt();
    let measured =
        (loss(gradient * (reach / slope)) - loss(gradient * (-reach / slope))) / (2.0 * reach);
    assert!(
        (measured / slope - 1.0).abs() < 0.03,
        "{slope}, but measured {measured}"
    );
}

#[test]
fn the_networks_gradients_are_right() {
    /// A longer step switches units on or off along the way.
    const REACH: f32 = 0.001;
    let mut rng = Rng::with_seed(1);
    let mut network = Network::new(12, &[20, 20], 7, &mut rng);
    let (input, weights) = (random((30, 12), &mut rng), random((30, 7), &mut rng));
    let loss = |network: &mut Network, input| (network.forward(input) * &weights).sum();
    loss(&mut network, input.clone());
    let mut input_gradient = Array2::zeros(input.dim());
    network.backward(&weights, Some(&mut input_gradient));

    assert_gradient(&input_gradient, REACH, |step| {
        loss(&mut network, step + &input)
    });
    let parameters: Vec<_> = network
        .parameters()
        .map(|each| (each.value.clone(), each.gradient.clone()))
        .collect();
    for (index, (value, gradient)) in parameters.into_iter().enumerate() {
        assert_gradient(&gradient, REACH, |step| {
            network.parameters().nth(index).unwrap().value = step + &value;
            loss(&mut network, input.clone())
        });
    }
}

#[test]
fn the_losss_gradient_is_right_for_envelope_voicing_and_pitch() {
    let (band, mut rng) = (Band::Wide, Rng::with_seed(1));
    let (corpus, loss) = (corpus(band), Loss::enhancing(band));
    let sequence = Sequence::draw(band, &corpus, &TRAFFIC, &mut rng);
    let pitches: Vec<f32> = sequence.spoken.iter().map(|hop| hop.log_pitch).collect();
    let mut output = random((SEQUENCE_HOPS, HOP_VALUES), &mut rng) * 0.3;
    for ((hop, at), value) in output.slice_mut(s![.., ..VOICING_AT]).indexed_iter_mut() {
        *value += sequence.spoken[hop].input[at] + f32::from(at == 0) * sequence.gain / 1.5;
    }
    let (_, gradient) = loss.judge(&sequence, output.view(), &pitches);
    for columns in [0..VOICING_AT, VOICING_AT..PITCH_AT, PITCH_AT..PITCH_AT + 1] {
        let part = Array2::from_shape_fn(gradient.dim(), |at| {
            gradient[at] * f32::from(columns.contains(&at.1))
        });
        assert_gradient(&part, 0.01, |step| {
            loss.judge(&sequence, (step + &output).view(), &pitches).0
        });
    }
}

#[test]
fn training_on_one_batch_lowers_its_loss() {
    let (band, mut rng) = (Band::Narrow, Rng::with_seed(1));
    let corpus = corpus(band);
    let batch = [(); 2].map(|()| Sequence::draw(band, &corpus, &TRAFFIC, &mut rng));
    let mut trainer = Trainer::new(band, &corpus, rng);
    // The steps before these only warm up.
    let losses: Vec<f32> = (50..66)
        .map(|step| trainer.learn(&batch, step, 1000))
        .collect();
    assert!(losses[15] < 0.9 * losses[0], "{losses:?}");
}

#[test]
fn one_seed_gives_one_model() {
    let band = Band::Narrow;
    let [first, second] = [(); 2].map(|()| {
        let corpus = corpus(band);
        let mut trainer = Trainer::new(band, &corpus, Rng::with_seed(1));
        for step in 1..=3 {
            trainer.step(step, 1000);
        }
        let noise = noise::table(band, &mut Rng::with_seed(1));
        file_of(&trainer.model(&noise))
    });
    assert!(first == second);
}

#[test]
fn enhancing_starts_from_the_reference_decoder_and_lowers_its_loss() {
    let (band, mut rng) = (Band::Narrow, Rng::with_seed(1));
    let reference = &Model::of(band).decoder;
    let input = random((6, reference.bypass.weights.rows()), &mut rng);
    let corpus = corpus(band);
    let batch = [(); 2].map(|()| Sequence::draw(band, &corpus, &TRAFFIC, &mut rng));
    let mut enhancer = Enhancer::new(band, &corpus, rng);
    let outputs = [reference, &enhancer.network()]
        .map(|network| Network::import(network).forward(input.clone()));
    for ((_, column), change) in (&outputs[1] - &outputs[0]).indexed_iter() {
        let is_lifted = (VOICING_AT + 3..PITCH_AT).contains(&(column % HOP_VALUES));
        assert!(
            (change - f32::from(is_lifted) / 3.0).abs() < 1e-3,
            "{column}"
        );
    }

    let losses: Vec<f32> = (1..=10)
        .map(|step| enhancer.learn(&batch, step, 1000))
        .collect();
    assert!(losses.is_sorted_by(|a, b| a > b), "{losses:?}");
}

#[test]
fn a_new_prior_learns_a_buzz_and_keeps_what_it_learned_in_integers() {
    /// Sums the bits of the entries, as the range coder spends them.
    struct Bits(f32, f32);
    impl Observer for Bits {
        fn chose(&mut self, turn: &Turn, entry: u8) {
            let total: u32 = turn.frequencies.iter().sum();
            self.0 += (total as f32 / turn.frequencies[usize::from(entry)] as f32).log2();
            self.1 += 1.0;
        }
    }
    let band = Band::Narrow;
    let corpus = corpus(band);
    let mut trainer = PriorTrainer::new(band, &corpus, Rng::with_seed(1));
    let stretch = Stretches::new(band, &corpus).draw(0.0, &mut Rng::with_seed(2));
    let bits = |trainer: &PriorTrainer| {
        let mut bits = Bits(0.0, 0.0);
        block::encode_with(&trainer.prior(), &stretch.targets, 150, 1, &mut bits);
        bits.0 / bits.1
    };
    let before = bits(&trainer);
    // Late steps, which seldom work out the whitening.
    let losses = Vec::from_iter((513..533).map(|step| trainer.step(step, 100_000)));
    let after = bits(&trainer);
    assert!(
        losses[19] < 0.9 * losses[0] && after < 0.9 * before,
        "{losses:?}, {before} to {after}"
    );
}

#[test]
fn rotated_stages_add_up_to_the_rotated_latent() {
    let stages = &Model::of(Band::Wide).codebooks;
    let (rotated, mut rng) = (rotation::rotate(stages), Rng::with_seed(1));
    let square = |latent: [f32; LATENT]| latent.iter().map(|x| x * x).sum::<f32>();
    for _ in 0..20 {
        let bytes = [(); 16].map(|()| rng.u8(..));
        let latent = reconstruct(stages, &bytes);
        let turned = rotated.rotate(Level::new(), &latent);
        let sum = reconstruct(&rotated.stages, &bytes);
        assert!((square(turned) / square(latent) - 1.0).abs() < 1e-4);
        assert!(square(std::array::from_fn(|at| sum[at] - turned[at])) < 1e-3 * square(latent));
    }
}

#[test]
fn a_model_and_its_enhanced_network_each_have_their_own_defaults() {
    let parse = |line: &str| Arguments::try_parse_from(line.split(' '));
    let model = parse("train speech noise out --wide")
        .unwrap()
        .training
        .unwrap();
    assert_eq!((model.steps, model.copies, model.wide), (16_000, 8, true));
    let Some(Addition::Enhance(network)) = parse("train enhance a b c").unwrap().addition else {
        panic!("not the subcommand");
    };
    assert_eq!((network.steps, network.copies), (3000, 1));
    assert!(parse("train rotate out").is_ok() && parse("train speech").is_err());
}

#[test]
fn noise_with_a_white_treble_has_unit_power_spread_as_the_models() {
    let powers = |table: &Matrix| {
        let rows = Vec::from_iter((0..table.rows()).map(|band| table.row(band)));
        let sum =
            Vec::from_iter((0..table.columns()).map(|at| rows.iter().map(|row| row[at]).sum()));
        Vec::from_iter(rows.iter().chain([&sum]).map(|row| rms(row).powi(2)))
    };
    let made = powers(&noise::table_with_white_treble(
        Band::Wide,
        &mut Rng::with_seed(1),
    ));
    for (made, model) in made.iter().zip(powers(&Model::of(Band::Wide).noise)) {
        assert!((made / model - 1.0).abs() < 0.1, "{made} against {model}");
    }
}
