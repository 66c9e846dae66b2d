//! A credential against the JSON Schemas and digests that it names.

use serde_json::Value;

use crate::text::{printable, quoted};
use crate::{Error, ErrorKind, Pinned, json, related_resource};

const SCHEMA_TYPES: [&str; 3] =
    ["JsonSchema", "JsonSchemaValidator2018", "1EdTechJsonSchemaValidator2019"];

struct OnlyPinned(Pinned);

impl jsonschema::Retrieve for OnlyPinned {
    fn retrieve(
        &self,
        uri: &jsonschema::Uri<String>,
    ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        Ok(self.0.document(uri.as_str())?)
    }
}

impl Pinned {
    /// Checks a credential against each pinned `credentialSchema` and `relatedResource`.
    /// Returns a warning for each one that could not be checked.
    pub fn check_references(&self, credential: &Value) -> Result<Vec<String>, Error> {
        let mut warnings = Vec::new();
        let schemas = json::one_or_many(credential.get("credentialSchema"));
        if schemas.len() > 8 {
            return Err(Error::limit("there are over 8 schemas"));
        }
        for schema in schemas {
            let url = json::string(schema, "id")?;
            match SCHEMA_TYPES.iter().any(|kind| json::has_type(schema, kind)) {
                true if self.has(url) => self.check_schema(url, credential)?,
                true => {
                    warnings.push(format!("its schema was not checked: {}", Self::how_to_pin(url)))
                }
                false => warnings.push(format!(
                    "the schema {} is not a JSON Schema, and was not checked",
                    quoted(url)
                )),
            }
        }
        for resource in json::one_or_many(credential.get("relatedResource")) {
            warnings.extend(related_resource::check(resource, self)?);
        }
        Ok(warnings)
    }

    /// Checks a document against the JSON Schema pinned at `url`.
    fn check_schema(&self, url: &str, document: &Value) -> Result<(), Error> {
        let options = jsonschema::options().with_retriever(OnlyPinned(self.clone()));
        let validator = options.build(&self.document(url)?).map_err(|fault| {
            Error::new(
                ErrorKind::NotPinned,
                format!(
                    "the schema {} cannot be used: {}",
                    quoted(url),
                    printable(&fault.to_string())
                ),
            )
        })?;
        validator.validate(document).map_err(|fault| {
            let (place, why) = (fault.instance_path().to_string(), fault.masked().to_string());
            Error::malformed(format!(
                "it breaks its schema at {}: {}",
                quoted(&place),
                quoted(&why)
            ))
        })
    }
}
