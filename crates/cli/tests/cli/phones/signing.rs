//! The browser's signing code against the Rust that reads what it signs.

use procura_policy::Pattern;
use procura_vc::{Did, KnownDids, Purpose, Secured, Term, Timestamp};
use serde_json::{Value, json};

use super::{Chromium, Phone, serving};

const SIGN_EACH: &str = "const {Key, newSecret} = await import('./signing/key.js');
    const {sign} = await import('./signing/documents.js');
    const signed = async value => {
      const key = await Key.from(newSecret());
      const document = {'@context': ['https://www.w3.org/ns/credentials/v2'], issuer: key.did, value};
      return JSON.stringify(await sign(key, document, new Date()));
    };
    return Promise.all(input.map(value => signed(value).catch(() => null)));";

fn with_phone(test: impl FnOnce(&Phone<'_>, &crate::world::World)) {
    let Some(chromium) = Chromium::start() else { return };
    let (world, authority, _server) = serving("hub");
    test(chromium.phone().open(&format!("{}/wallet", authority.url)), &world);
}

fn some_text(random: &mut fastrand::Rng) -> String {
    let ranges = [
        '\0'..='\u{7f}',
        '\u{80}'..='\u{36f}',
        '\u{2000}'..='\u{206f}',
        '\u{e000}'..='\u{ffff}',
        '\u{10000}'..='\u{10ffff}',
    ];
    (0..random.usize(..6))
        .map(|_| random.choice(ranges.clone()).map(|it| random.char(it)).unwrap())
        .collect()
}

#[test]
fn the_verifier_accepts_what_the_browser_signs_across_unicode_and_numbers() {
    let written = r#"["", "e\u0301 é ﬁ Å Å", "\u0000\b\t\n\f\r\u001f\"\\/\u007f\u0080\u2028\u2029\ufeff\uffff", "😀👩‍👩‍👧\udbff\udfff",
        {"\ud83d\ude00": 1, "\ufb33": 2, "€": 3, "\r": 4, "10": 5, "9": 6, "": 7, "a": 8, "A": 9, "__proto__": 10, "toJSON": 11},
        [0, -0, 1.0, -1, 0.1, 1e21, 1e-6, 1e-7, 5e-324, 1.7976931348623157e308, 333333333.33333329, 4.50, 2e-3],
        [9007199254740991, -9007199254740991, 9007199254740992, 0.30000000000000004, 1.5e300], [[], {}, null, true, [[[{}]]]]]"#;
    let mut random = fastrand::Rng::with_seed(17);
    let mut any = || {
        let number = Some(f64::from_bits(random.u64(..)))
            .filter(|it| it.is_finite() && !(9e15..1e21).contains(&it.abs()));
        let members = (0..4).map(|_| (some_text(&mut random), some_text(&mut random).into()));
        json!([number, Value::Object(members.collect()), random.f64() * 1000.0])
    };
    let drawn = json!(Vec::from_iter((0..300).map(|_| any()))).to_string();
    with_phone(|phone, _| {
        for input in [written, &drawn] {
            let (signed, values) =
                (phone.call(SIGN_EACH, input), procura_vc::json::parse(input.as_bytes()).unwrap());
            assert_eq!(signed.as_array().unwrap().len(), values.as_array().unwrap().len());
            for (text, value) in signed.as_array().unwrap().iter().zip(values.as_array().unwrap()) {
                let mut document =
                    procura_vc::json::parse(text.as_str().unwrap().as_bytes()).unwrap();
                let canonical = |it| procura_vc::json::canonical(it).unwrap();
                assert_eq!(canonical(&document["value"]), canonical(value));
                let issuer: Did = document["issuer"].as_str().unwrap().parse().unwrap();
                let verify = |it: &Value| {
                    Secured::new(it.clone())?.verify(
                        &issuer,
                        Purpose::Assertion,
                        &KnownDids::default(),
                    )
                };
                verify(&document).unwrap_or_else(|fault| panic!("{fault}: {text}"));
                document["value"] = json!([document["value"]]);
                assert!(verify(&document).is_err());
            }
        }
        let refused =
            phone.call(SIGN_EACH, r#"["\ud800", {"\udc00": 1}, 9007199254740994, 1e20, 1e999]"#);
        assert_eq!(refused, json!([null, null, null, null, null]));
    });
}

#[test]
fn the_browser_intersects_patterns_and_adds_terms_as_the_policy_does() {
    let mut patterns = vec!["**".to_owned()];
    for start in ["a", "*", "a/b", "a/*", "*/b", "b/b", "a/b/c"] {
        patterns.extend([start.into(), format!("{start}/**")]);
    }
    let pairs = Vec::from_iter(patterns.iter().flat_map(|a| patterns.iter().map(move |b| [a, b])));
    let days = ["2027-01-31T10:00:00Z", "2028-02-29T23:59:59Z", "2027-12-31T00:00:00Z"];
    let sums = days
        .map(|day| ["30s", "15m", "8h", "90d", "2w", "1mo", "13mo", "5y"].map(|term| [day, term]))
        .concat();
    with_phone(|phone, _| {
        let body = "const {intersect} = await import('./signing/grants.js'); return input.map(it => intersect(...it) ?? null)";
        let both =
            |[a, b]: &[&String; 2]| a.parse::<Pattern>().unwrap().intersect(&b.parse().unwrap());
        assert_eq!(
            phone.call(body, &json!(pairs).to_string()),
            json!(Vec::from_iter(pairs.iter().map(both)))
        );
        let body = "const {after} = await import('./signing/documents.js'); \
                    return input.map(([day, term]) => after(new Date(day), term).getTime())";
        let end = |[day, term]: &[&str; 2]| {
            (day.parse::<Timestamp>().unwrap() + term.parse::<Term>().unwrap()).millis()
        };
        assert_eq!(
            phone.call(body, &json!(sums).to_string()),
            json!(Vec::from_iter(sums.iter().map(end)))
        );
    });
}

#[test]
fn an_independent_reader_reads_the_wallets_qr_codes_of_every_size() {
    // The longest text of each version, but for the first.
    let lengths = [
        1, 26, 42, 62, 84, 106, 122, 152, 180, 213, 251, 287, 331, 362, 412, 450, 504, 560, 624,
        666,
    ];
    with_phone(|phone, world| {
        for length in lengths {
            let text: String = "https://example.org/#Ab-_9".chars().cycle().take(length).collect();
            let body = "const code = (await import('./app/qr.js')).qrCode(input, 'code'); code.style.width = '330px'; \
                        document.querySelector('.qr')?.remove(); document.body.prepend(code)";
            phone.call(body, &json!(text).to_string());
            phone.step("picture", json!({ "path": world.path("code.png") }));
            let found = procura_pictures::find_in(&std::fs::read(world.path("code.png")).unwrap());
            let Some(Ok(procura_pictures::Found::QrCode(read))) = found else {
                panic!("{length}: {found:?}")
            };
            assert_eq!(String::from_utf8_lossy(&read), text);
        }
    });
}
