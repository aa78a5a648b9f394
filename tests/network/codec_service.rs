//! `Encode` and `Decode`.

use std::fs;

use melwire_proto::v1::codec_client::CodecClient;
use melwire_proto::v1::{Band, DecodeRequest, DecodeResponse, EncodeRequest, EncodeResponse};
use tonic::Code::InvalidArgument;
use tonic::Status;

use crate::grpc::{Duplex, assert_status, connect};
use crate::support::process::{melwire, output_of};
use crate::support::server::Server;
use crate::support::{Folder, speech};

pub async fn encoding(server: &Server) -> Result<Duplex<EncodeRequest, EncodeResponse>, Status> {
    let mut client = CodecClient::new(connect(server).await);
    Duplex::open(|requests| client.encode(requests)).await
}

pub async fn decoding(server: &Server) -> Result<Duplex<DecodeRequest, DecodeResponse>, Status> {
    let mut client = CodecClient::new(connect(server).await);
    Duplex::open(|requests| client.decode(requests)).await
}

#[tokio::test]
async fn the_service_agrees_with_the_file_commands_to_the_byte() {
    let (server, folder) = (Server::start(&[]), Folder::new());
    let [wav, mw, raw] = ["in.wav", "coded.mw", "out.raw"].map(|name| folder.file(name));
    for (band, rate_hz, bitrate) in [(Band::Narrow, 8000, 800), (Band::Wide, 16_000, 2400)] {
        let pcm =
            speech::to_pcm(&melwire_audio::read_mono(speech::path("hts2a"), rate_hz).unwrap());
        melwire_audio::write_wav(&wav, &speech::from_pcm(&pcm), rate_hz).unwrap();
        let mut encode = melwire(&["encode", &wav, &mw, "--bitrate", &bitrate.to_string()]);
        output_of(encode.args((band == Band::Wide).then_some("--wide")));
        output_of(&mut melwire(&["decode", &mw, &raw]));

        let (band, stream) = (band.into(), encoding(&server).await.unwrap());
        // An odd length cuts samples in two.
        for pcm in pcm.chunks(20_001).map(<[u8]>::to_vec) {
            stream.send(EncodeRequest {
                band,
                bitrate,
                pcm,
                model: 0,
            });
        }
        let responses = stream.finish().await.unwrap();
        let frames: Vec<u8> = responses
            .into_iter()
            .flat_map(|response| response.data)
            .collect();
        let (file, frame_bytes) = (fs::read(&mw).unwrap(), bitrate / 200);
        assert!(file.ends_with(&frames) && file.len() - frames.len() <= 32);

        let stream = decoding(&server).await.unwrap();
        for data in frames.chunks(30 * frame_bytes as usize).map(<[u8]>::to_vec) {
            stream.send(DecodeRequest {
                band,
                frame_bytes,
                data,
                ..DecodeRequest::default()
            });
        }
        let responses = stream.finish().await.unwrap();
        let sound: Vec<u8> = responses
            .into_iter()
            .flat_map(|response| response.pcm)
            .collect();
        assert!(sound[..pcm.len()] == fs::read(&raw).unwrap());
    }
}

#[tokio::test]
async fn bad_requests_name_their_fault() {
    let server = Server::start(&[]);
    for (band, model, bitrate, bytes, cause) in [
        (0, 1, 1300, 0, "choose from 400, 600"),
        (1, 2, 400, 0, "wideband does not offer"),
        (2, 0, 0, 0, "band 2"),
        (0, 2, 0, 0, "model 2"),
        (0, 0, 0, 3, "within a 16-bit sample"),
    ] {
        let stream = encoding(&server).await.unwrap();
        stream.send(EncodeRequest {
            band,
            bitrate,
            pcm: vec![0; bytes],
            model,
        });
        assert_status(stream.finish().await.err(), InvalidArgument, cause);
    }
    for (band, model, frame_bytes, lost, cause) in [
        (0, 0, 0, 0, "not 0"),
        (0, 0, 5, 0, "5-byte frames"),
        (1, 0, 4, 0, "wideband does not offer"),
        (0, 9, 4, 0, "model 9"),
        (0, 0, 4, u32::MAX, "50 frames as lost"),
    ] {
        let stream = decoding(&server).await.unwrap();
        stream.send(DecodeRequest {
            band,
            frame_bytes,
            data: vec![0; 12],
            lost,
            model,
        });
        assert_status(stream.finish().await.err(), InvalidArgument, cause);
    }
}
