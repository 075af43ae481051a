#include "upload.hpp"

#include "mcdatad/base/text.hpp"
#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::media {

using service::FileDesk;

Upload::Upload(Commons& commons, Channel& channel, RequestParser& request, const std::string& user)
    : commons_(commons), channel_(channel), request_(request), parts_(request.head().content_type) {
    if (const std::string& coding = request.head().content_encoding;
        !coding.empty() && !iequals(coding, "identity")) {
        throw Refusal(415, "the body must have no Content-Encoding");
    }
    application_.user = user;
}

Task Upload::receive() {
    co_await read_info();
    application_.size = parts_.part().size;
    co_await commons_.ask(permit_, [this](FileDesk& desk, const FileDesk::Decided& decided) {
        decided(desk.begin_upload(application_));
    });
    name_ = permit_.name;

    std::exception_ptr failure;
    try {
        co_await store_file();
    } catch (...) {
        failure = std::current_exception();
    }
    if (failure) {
        co_await discard();
        std::rethrow_exception(failure);
    }
    co_await commons_.ask(permit_, [this](FileDesk& desk, FileDesk::Decided decided) {
        desk.finish_upload(name_, size_, std::move(decided));
    });
}

Task Upload::next_event() {
    while ((event_ = parts_.next()) == Event::needs_input) {
        const std::string_view piece = request_.read_body(channel_.input());
        if (!piece.empty()) {
            parts_.add(piece);
        } else if (request_.done()) {
            parts_.end_input();
        } else {
            co_await channel_.read();
        }
    }
}

// It ends at the head of the file's part.
Task Upload::read_info() {
    co_await next_event();
    if (event_ != Event::part || !iequals(parts_.part().type, codec::media_type::info)) {
        throw Refusal(400, "the first part must be mcdata-info");
    }
    std::string document;
    co_await next_event();
    while (event_ == Event::content) {
        if (document.append(parts_.content()).size() > max_info_bytes) {
            throw Refusal(400, "the mcdata-info part is too long");
        }
        co_await next_event();
    }
    if (event_ != Event::part) {
        throw Refusal(400, "no file follows the mcdata-info part");
    }
    codec::McdataInfo info;
    if (const Fault fault = commons_.info_reader.read(document, codec::Author::client, info)) {
        throw Refusal(400, "mcdata-info: " + std::string(fault.reason()));
    }
    application_.calling_user = info.calling_user_id;
    application_.request_type = info.request_type;
    application_.group = info.request_uri;
}

Task Upload::store_file() {
    if (const auto body_size = request_.head().content_length; body_size && !application_.size) {
        co_await make_room(parts_.least_last_part(*body_size));
    }
    co_await commons_.on(commons_.writing, [this] { draft_ = commons_.folder.create_draft(name_); });
    block_.reserve(block_bytes);
    co_await next_event();
    while (event_ == Event::content) {
        if (block_.size() + parts_.content().size() > block_bytes) {
            co_await write_block();
        }
        size_ += parts_.content().size();
        co_await make_room(size_);
        block_.append(parts_.content());
        co_await next_event();
    }
    if (event_ != Event::done) {
        throw Refusal(400, "a part follows the file");
    }
    co_await write_block();
    co_await commons_.on(commons_.writing, [this] {
        commons_.folder.publish(*draft_, name_);
        draft_.reset();
    });
}

Task Upload::make_room(std::uint64_t bytes) {
    if (bytes > permit_.bytes) {
        co_await commons_.ask(permit_, [this, bytes](FileDesk& desk, const FileDesk::Decided& decided) {
            decided(desk.extend_upload(name_, bytes));
        });
    }
}

Task Upload::write_block() {
    co_await commons_.on(commons_.writing, [this] { draft_->append(block_); });
    commons_.counters.add(Counter::http_file_bytes_received, block_.size());
    block_.clear();
}

Task Upload::discard() {
    try {
        co_await commons_.on(commons_.writing, [this] {
            draft_.reset();
            commons_.folder.remove(name_);
        });
    } catch (const std::exception& error) {
        commons_.complain(Counter::http_disk_errors, error.what());
    }
    co_await commons_.tell([this](FileDesk& desk) { desk.abandon_upload(name_); });
}

}  // namespace mcdatad::media
