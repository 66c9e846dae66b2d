//! A webhook's other end.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use procura_vc::Jws;
use serde_json::Value;

use crate::world::Party;

pub(super) struct Receiver {
    pub url: String,
    pub status: Arc<AtomicU16>,
    pub posts: mpsc::Receiver<String>,
}

impl Receiver {
    pub(super) fn add(registry: &Party, options: &str, status: u16) -> Self {
        let receiver = Self::listening(status);
        registry.run(&format!("webhook add {options} --url {}", receiver.url)).ok();
        receiver
    }

    pub(super) fn listening(status: u16) -> Self {
        let (listener, status) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicU16::new(status)));
        let url = format!("http://{}/hook?secret=s3cret", listener.local_addr().unwrap());
        let ((sender, posts), answer) = (mpsc::channel(), Arc::clone(&status));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let mut reader = BufReader::new(&stream);
                let head =
                    (&mut reader).lines().map_while(Result::ok).take_while(|it| !it.is_empty());
                let length = head
                    .filter_map(|it| {
                        it.to_lowercase().strip_prefix("content-length: ")?.parse().ok()
                    })
                    .max();
                let Ok(body) =
                    serde_json::from_reader::<_, Value>(reader.take(length.unwrap_or(0)))
                else {
                    continue;
                };
                let status = answer.load(Ordering::SeqCst);
                drop(write!(
                    &stream,
                    "HTTP/1.1 {status} X\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
                ));
                drop(sender.send(body["jwt"].as_str().unwrap().to_owned()));
            }
        });
        Self { url, status, posts }
    }

    pub(super) fn token(&self) -> String {
        self.posts.recv_timeout(Duration::from_secs(60)).unwrap()
    }

    pub(super) fn claims(&self) -> Value {
        self.token().parse::<Jws>().unwrap().payload().clone()
    }

    /// The next alert's kind, with its record's action.
    pub(super) fn next(&self) -> String {
        let claims = self.claims();
        assert_eq!(claims["jti"], claims["record"]["@id"]);
        format!(
            "{} {}",
            claims["alert"].as_str().unwrap(),
            claims["record"]["action"].as_str().unwrap()
        )
    }
}
