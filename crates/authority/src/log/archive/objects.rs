//! Putting, getting and deleting objects, in a folder or in S3-compatible storage.

use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt, RetryConfig};
use procura_policy::{Code, Denial};
use procura_vc::text::{printable, quoted};

use crate::error::Error;

/// Without one of these, the client would look for credentials at the cloud's metadata address.
const CREDENTIALS: [&str; 2] = ["AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE"];

/// An absolute path, or `s3://BUCKET/PREFIX`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Place(pub String);

type Failure = Box<dyn std::error::Error + Send + Sync>;

impl Place {
    /// Reads what the operator typed.
    pub(crate) fn new(typed: &str) -> Result<Self, Error> {
        let wrong = || {
            Denial::malformed(format!("{} is not a folder, or s3://BUCKET/PREFIX", quoted(typed)))
        };
        match typed.split_once("://") {
            Some(("s3", rest)) if !rest.is_empty() && !rest.contains(['@', '?']) => {
                Ok(Self(typed.trim_end_matches('/').into()))
            }
            Some(_) => Err(wrong().into()),
            None => Ok(Self(
                std::path::absolute(typed)
                    .ok()
                    .and_then(|it| it.to_str().map(String::from))
                    .ok_or_else(wrong)?,
            )),
        }
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.0.starts_with("s3://")
    }

    /// Makes the folder, for this user alone, since evidence is personal data.
    pub(crate) fn prepare(&self) -> Result<(), Error> {
        let mut builder = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        if !self.is_remote() {
            builder.recursive(true).create(&self.0).map_err(|cause| self.failed(&cause))?;
        }
        self.put("format", b"Procura archive, format 1\n".into())
    }

    pub(super) fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), Error> {
        self.with(async |store| store.put(&Path::from(name), bytes.into()).await.map(drop))
    }

    /// `None` if there is no such object.
    pub(super) fn get(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        self.with(async |store| match store.get(&Path::from(name)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => Ok(Some(found?.bytes().await?.into())),
        })
    }

    /// The names of the objects in one folder.
    pub(super) fn list(&self, folder: &str) -> Result<Vec<String>, Error> {
        self.with(async |store| {
            let listed = store.list_with_delimiter(Some(&Path::from(folder))).await?;
            Ok(listed.objects.iter().map(|it| it.location.to_string()).collect())
        })
    }

    pub(super) fn delete(&self, name: &str) -> Result<(), Error> {
        self.with(async |store| match store.delete(&Path::from(name)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            done => done,
        })?;
        // A write to a folder that is cut short leaves its part as `NAME#1`.
        for part in (1..=4).filter(|_| !self.is_remote()) {
            drop(std::fs::remove_file(format!("{}/{name}#{part}", self.0)));
        }
        Ok(())
    }

    fn open(&self) -> Result<Box<dyn ObjectStore>, Failure> {
        let Some(rest) = self.0.strip_prefix("s3://") else {
            std::fs::metadata(&self.0)?;
            return Ok(Box::new(LocalFileSystem::new_with_prefix(&self.0)?.with_fsync(true)));
        };
        if CREDENTIALS.iter().all(|name| std::env::var_os(name).is_none()) {
            return Err("AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY are not set".into());
        }
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let retry = RetryConfig {
            max_retries: 3,
            retry_timeout: Duration::from_secs(20),
            ..RetryConfig::default()
        };
        let store =
            AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry).build()?;
        Ok(Box::new(PrefixStore::new(store, prefix)))
    }

    /// On a thread of its own, since the caller may be inside a runtime.
    fn with<T: Send>(
        &self,
        work: impl AsyncFnOnce(&dyn ObjectStore) -> object_store::Result<T> + Send,
    ) -> Result<T, Error> {
        let run = || -> Result<T, Failure> {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(async { Ok(work(&*self.open()?).await?) })
        };
        let outcome = std::thread::scope(|scope| scope.spawn(run).join());
        outcome
            .unwrap_or_else(|_| Err("its client stopped".into()))
            .map_err(|cause| self.failed(&cause))
    }

    fn failed(&self, cause: &dyn std::fmt::Display) -> Error {
        let why =
            format!("the archive at {} cannot be used: {}", self.0, printable(&cause.to_string()));
        unavailable(
            why,
            "The operator checks that it is there, and that this process may reach it.",
        )
    }
}

pub(super) fn unavailable(why: impl std::fmt::Display, next: &str) -> Error {
    Denial::new(Code::StateUnavailable, why).advising(next).into()
}
