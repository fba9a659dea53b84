"""The names of the months, as computers in other countries write them into a date."""

import unicodedata

_ENGLISH = "january february march april may june july august september october november december"
#: Without accents. A shortened name is the beginning of one of these.
_OTHER_LANGUAGES = {
    "Czech": "leden unor brezen duben kveten cvn cvc srpen zari rijen listopad prosinec",
    "Danish, Norwegian": "januar februar marts april maj juni juli august september oktober november desember",
    "Dutch": "januari februari maart april mei juni juli augustus september oktober november december",
    "Dutch, short": "jan feb mrt apr mei jun jul aug sep okt nov dec",
    "Finnish": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesakuuta heinakuuta elokuuta syyskuuta "
    "lokakuuta marraskuuta joulukuuta",
    "French": "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "German": "janner feber marz april mai juni juli august september oktober november dezember",
    "German, short": "jan feb mrz apr mai jun jul aug sep okt nov dez",
    "Hungarian": "januar februar marcius aprilis majus junius julius augusztus szeptember oktober november december",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "Polish": "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada grudnia",
    "Portuguese": "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "Russian": "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "Russian, alone": "январь февраль март апрель маи июнь июль август сентябрь октябрь ноябрь декабрь",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "Swedish": "januari februari mars april maj juni juli augusti september oktober november december",
    "Turkish": "ocak subat mart nisan mayis haziran temmuz agustos eylul ekim kasim aralik",
}
_SHORTEST = 3


def month_number(word: str) -> int | None:
    """From 1 to 12. None if the word is unknown, or could be two months, as the French `jui` could."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("\u0131", "i"))
    word = "".join(filter(str.isalpha, letters))
    # English goes first, since `mar` also begins the Finnish for November.
    for languages in ([_ENGLISH], _OTHER_LANGUAGES.values()):
        months = {n for names in languages for n, name in enumerate(names.split(), 1) if name.startswith(word)}
        if len(months) == 1 and len(word) >= _SHORTEST:
            return months.pop()
    return None
