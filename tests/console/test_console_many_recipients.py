"""A message's page reads only the recipients that it shows."""

from tests.support.console import Browser, add_admin
from tlmau.admin import search
from tlmau.console.paging import PAGE_SIZE


def with_one_page_at_most(_):
    history = search.History

    def checked(**fields):
        assert len(fields["recipients"]) <= PAGE_SIZE
        return history(**fields)

    search.History = checked


def test_a_page_of_many_recipients_starts_with_the_one_asked_for(rig):
    rig.in_child = with_one_page_at_most
    rig.provider("vola").switches.fault = "no-credit"
    rig.configure(listen={"http": "127.0.0.1:0"})
    numbers = [f"+393470000{number:03}" for number in range(PAGE_SIZE + 2)]
    ack = rig.terminal().send(",\n".join(f"<DDA=SMS,{one}>" for one in numbers), "Hello")
    add_admin(rig)
    browser = Browser(rig.http)
    browser.log_in()
    path = f"messages/{ack['SUBMISSION-ID']}?to=%2B{numbers[-1][1:]}&page="

    first, second = (browser.get(f"{path}{page}").text for page in (1, 2))

    assert [one for one in numbers if one in first] == [*numbers[: PAGE_SIZE - 1], numbers[-1]]
    assert [one for one in numbers[:-1] if one in second] == numbers[-3:-1]
