// Shows each time in the reader's own zone. Without script, times stay in UTC.

const {timeZone} = Intl.DateTimeFormat().resolvedOptions();
const language = document.documentElement.lang === 'es' ? 'es' : 'en-GB';
const format = new Intl.DateTimeFormat(language, {dateStyle: 'medium', timeStyle: 'short'});

for (const time of document.querySelectorAll('time')) {
  time.title = time.dateTime;
  time.textContent = format.format(new Date(time.dateTime));
}
const note = document.querySelector('footer');
if (note?.dataset.local) note.textContent = note.dataset.local.replace('ZONE', timeZone.replaceAll('_', ' '));
