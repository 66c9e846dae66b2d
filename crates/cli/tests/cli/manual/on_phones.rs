//! The guides for people with a phone, walked in Chromium. With `PROCURA_WRITE_PICTURES` set, the
//! walks also rewrite the guides' pictures.

mod admin;
mod community;
mod member;
mod wording;

use serde_json::json;

use crate::outside::repository;
use crate::pages::page;
use crate::phones::{Chromium, Phone};
use crate::world::{Party, World};

#[derive(Clone, Copy)]
struct Guide {
    path: &'static str,
    language: &'static str,
}

const MEMBERS: Guide = Guide { path: "docs/members.md", language: "en" };
const MIEMBROS: Guide = Guide { path: "docs/es/miembros.md", language: "es" };
const COMMUNITIES: Guide = Guide { path: "docs/communities.md", language: "en" };
const COMUNIDADES: Guide = Guide { path: "docs/es/comunidades.md", language: "es" };
const ADMINS: Guide = Guide { path: "docs/admins.md", language: "en" };

impl Guide {
    /// This guide's half of `English|Español`. A text with no bar is the same in both.
    fn say(self, both: &str) -> &str {
        match both.split_once('|') {
            Some((english, _)) if self.language == "en" => english,
            Some((_, spanish)) => spanish,
            None => both,
        }
    }
}

/// Someone who follows a guide on a phone in its language. Each text is `English|Español`.
struct Reader<'a> {
    phone: Phone<'a>,
    guide: Guide,
    wallet: String,
}

impl<'a> Reader<'a> {
    fn new(chromium: &'a Chromium, guide: Guide, authority: &Party) -> Self {
        let phone = chromium.phone_with(guide.say("en-GB|es-CO"), true);
        Self { phone, guide, wallet: format!("{}/wallet", authority.url) }
    }

    fn open(&self, url: &str) -> &Self {
        self.phone.open(url);
        self
    }

    #[track_caller]
    fn tap(&self, text: &str) -> &Self {
        self.phone.tap(self.guide.say(text));
        self
    }

    #[track_caller]
    fn fill(&self, label: &str, value: &str) -> &Self {
        self.phone.fill(self.guide.say(label), self.guide.say(value));
        self
    }

    #[track_caller]
    fn shows(&self, text: &str) -> &Self {
        self.phone.shows(self.guide.say(text));
        self
    }

    /// Keeps the top of the page for the next picture.
    #[track_caller]
    fn screen(&self) -> &Self {
        self.screen_from("")
    }

    #[track_caller]
    fn screen_from(&self, text: &str) -> &Self {
        self.phone.step("screen", json!({ "from": self.guide.say(text) }));
        self
    }

    /// Puts the kept screens side by side, as a picture that the guide must show.
    #[track_caller]
    fn picture(&self, name: &str) -> &Self {
        let (file, scratch) = (format!("images/{name}-{}.webp", self.guide.language), World::new());
        let path = match std::env::var_os("PROCURA_WRITE_PICTURES") {
            Some(_) => repository().join("docs").join(&file),
            None => scratch.path("strip.webp"),
        };
        self.phone.step("strip", json!({ "path": path }));
        assert!(page(self.guide.path).contains(&file), "{} lacks {file}", self.guide.path);
        assert!(repository().join("docs").join(&file).exists(), "there is no docs/{file}");
        self
    }

    /// Opens the wallet afresh, so that it is locked however long the walk has taken.
    fn comes_back(&self) -> &Self {
        self.open(&self.wallet)
    }

    #[track_caller]
    fn updates(&self) -> &Self {
        self.comes_back().tap("Unlock and update|Desbloquear y actualizar");
        self.unlocks().shows("Lock the wallet|Bloquear la billetera")
    }

    #[track_caller]
    fn unlocks(&self) -> &Self {
        self.tap("Use my passkey|Usar mi llave de acceso")
    }

    #[track_caller]
    fn chooses_a_passkey(&self) -> &Self {
        self.tap("Use a passkey|Usar una llave de acceso")
    }

    #[track_caller]
    fn saves_the_code(&self) -> &Self {
        self.tap("I have written it down|Ya lo anoté").tap("Save this code|Guardar este código")
    }

    /// Returns the new wallet's identifier, as its page shows it.
    #[track_caller]
    fn makes_a_wallet(&self) -> String {
        self.comes_back().tap("Make a new wallet|Crear una billetera").chooses_a_passkey();
        self.shows("Copy it|Copiarlo").phone.text("code.whole")
    }
}

const CODE_WORKS: &str = "Your recovery code works now.|Su código de recuperación ya sirve.";
const CONTINUE: &str = "Continue|Continuar";
const HOME: &str = "Home|Inicio";
const SIGN_AND_SEND: &str = "Sign and send|Firmar y enviar";
