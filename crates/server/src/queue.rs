//! The way of a question through the server: its signatures are checked where it arrived, and it
//! then waits in its tenant's lane to be decided with others.
//!
//! Each step gives `None` for a question that it cannot take. The route then decides that one alone.

use std::sync::Arc;

use procura_authority::batch::{self, Checked, Decided, Lock, Question, Redemption};
use procura_authority::{Authority, Error};

use crate::lanes::Lanes;
use crate::problem::Problem;

type Settled = Option<Result<Decided, Error>>;

pub(crate) struct Queue {
    authority: Arc<Authority>,
    deciding: Arc<Lanes<Lock, Checked, Settled>>,
    recalling: Arc<Lanes<(), Redemption, Option<Redemption>>>,
}

impl Queue {
    pub(crate) fn new(authority: Arc<Authority>) -> Self {
        let share = (authority.config().concurrent_requests as usize).div_ceil(8);
        let (one, other) = (Arc::clone(&authority), Arc::clone(&authority));
        let deciding = Lanes::new(share, move |checked| batch::settle(&one, checked));
        let recalling = Lanes::new(share, move |redemptions| batch::recall(&other, redemptions));
        Self { authority, deciding, recalling }
    }

    pub(crate) async fn decide(
        &self,
        question: Option<Question>,
    ) -> Result<Option<Decided>, Problem> {
        let checked = match question {
            Some(question) if question.may_block() => {
                let authority = Arc::clone(&self.authority);
                let checking =
                    tokio::task::spawn_blocking(move || batch::check(&authority, question));
                checking.await.map_err(Problem::cut_short)?
            }
            // Handing this to another thread would cost as much as the signatures.
            Some(question) => batch::check(&self.authority, question),
            None => None,
        };
        let Some(checked) = checked else { return Ok(None) };
        let lock = checked.lock().clone();
        let overlap = lock != Lock::Everything;
        Ok(self.deciding.join(lock, checked, overlap).await?.transpose()?)
    }

    pub(crate) async fn redeem(
        &self,
        redemption: Option<Redemption>,
    ) -> Result<Option<Decided>, Problem> {
        let Some(redemption) = redemption else { return Ok(None) };
        let recalled = self.recalling.join((), redemption, true).await?;
        self.decide(recalled.and_then(|it| it.into_question().ok())).await
    }
}
