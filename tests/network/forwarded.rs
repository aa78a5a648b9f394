//! Callers who come through a proxy or a tunnel are held to the limits of remote callers.

use melwire_proto::v1::rooms_client::RoomsClient;
use tonic::Code::ResourceExhausted;
use tonic::{Request, Status};

use crate::grpc::{RawCall, assert_status, connect};
use crate::support::caller::Caller;
use crate::support::proxy::{Kind, Proxy};
use crate::support::relay::Relay;
use crate::support::server::Server;

/// Opens a call at `url`, and gives the cap that the server answers with.
async fn cap_at(url: String) -> Option<String> {
    let channel = tonic::transport::Endpoint::from_shared(url).unwrap();
    let mut client = RoomsClient::new(channel.connect().await.unwrap());
    let response = client.call(tokio_stream::pending()).await.unwrap();
    let cap = response.metadata().get("melwire-max-rate")?;
    Some(cap.to_str().unwrap().to_owned())
}

async fn forwarded_for(server: &Server, caller: &str) -> Result<RawCall, Status> {
    let mut client = RoomsClient::new(connect(server).await);
    RawCall::open(async |requests| {
        let mut request = Request::new(requests);
        request
            .metadata_mut()
            .insert("x-forwarded-for", caller.parse().unwrap());
        client.call(request).await
    })
    .await
}

#[tokio::test]
async fn the_cap_holds_behind_any_proxy_or_tunnel_and_spares_only_a_direct_local_caller() {
    let server = Server::start(&["--max-wire-rate", "3000"]);
    let [haproxy, nginx] =
        [Kind::HaProxy, Kind::Nginx].map(|kind| Proxy::start(kind, &[&server.address]));
    let tunnel = Relay::to(&server.address);
    for url in [haproxy.url(""), nginx.url(""), tunnel.url("")] {
        assert_eq!(cap_at(url.clone()).await.as_deref(), Some("3000"), "{url}");
    }
    assert_eq!(cap_at(server.url("")).await, None);
    server.process.wait_for("--trusted-proxy");

    let mut caller = Caller::join(&haproxy.url("echo"), "hts1a", &[]);
    server.wait_for_metric("frames_sent_total", |frames| frames > 25);
    let stats = caller.hang_up();
    assert!(stats["codec_bps"].as_u64() < Some(2000), "{stats}");
}

#[tokio::test]
async fn behind_a_trusted_proxy_each_caller_has_a_share_of_their_own() {
    let server = Server::start(&[
        "--trusted-proxy",
        "::1,127.0.0.0/8",
        "--max-connections-per-address",
        "1",
    ]);
    let _first = forwarded_for(&server, "192.0.2.1").await.unwrap();
    let _other = forwarded_for(&server, "192.0.2.2").await.unwrap();
    let again = forwarded_for(&server, "192.0.2.1").await;
    assert_status(again.err(), ResourceExhausted, "from one address");
    assert!(server.process.wait_for("refused").contains("192.0.2.1"));
}
