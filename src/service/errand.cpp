#include "mcdatad/service/errand.hpp"

namespace mcdatad::service {

// An original and a return path of the largest size, and a label of nothing but escapes.
static_assert(2 * sip::Template::max_size + 12 * limits::uri_bytes <= Mailbox::max_mail_bytes);

Errand Errand::read(std::string_view mail) {
    Errand errand{unpack<Facts>(mail)};
    for (std::string_view* text :
         {&errand.label, &errand.recipient, &errand.uri, &errand.sender, &errand.warning, &errand.ticket}) {
        *text = unpack_text(mail);
    }
    errand.original = sip::Template::unpack_from(mail);
    return errand;
}

bool Errands::send(const Errand& errand) {
    mail_.clear();
    pack(mail_, errand.facts);
    for (const std::string_view text :
         {errand.label, errand.recipient.substr(0, limits::uri_bytes), errand.uri,
          errand.sender.substr(0, limits::uri_bytes), errand.warning.substr(0, 256), errand.ticket}) {
        pack_text(mail_, text);
    }
    errand.original.pack_into(mail_);
    return has_room(mail_.size()) && post_.send(post_.control(), {MailKind::errand, {}, mail_.view()});
}

bool Errands::send(const FileErrand& errand, const Peer& source) {
    const bool fits = prepare(errand);
    if (fits) {
        send_prepared(source);
    }
    return fits;
}

// It leaves room for a loss to be reported straight after.
bool Errands::prepare(const FileErrand& errand) {
    mail_.clear();
    errand.write(mail_);
    return !mail_.overflowed() && has_room(mail_.size() + 4 * limits::uri_bytes);
}

void Errands::send_prepared(const Peer& source) {
    post_.send(post_.control(), {MailKind::file_errand, source, mail_.view()});
}

}  // namespace mcdatad::service
