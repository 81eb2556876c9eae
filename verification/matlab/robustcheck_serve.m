% Calls the user's function once for each character on standard input.
% Arguments and answers pass through files, and names through the environment, so that no text of
% the user's is ever evaluated.
crash_dumps_octave_core(false);
sigterm_dumps_octave_core(false);
warning('off', 'all');
name = getenv('ROBUSTCHECK_FUNCTION');
request = fullfile(getenv('ROBUSTCHECK_FOLDER'), 'request.mat');
reply = fullfile(getenv('ROBUSTCHECK_FOLDER'), 'reply.mat');
token = getenv('ROBUSTCHECK_TOKEN');

command = 'd';
while ~isempty(command)
  out = struct();
  try
    if command == 'd'
      out.answer = [nargin(name), nargout(name)];
    else
      given = load(request);
      if ~isempty(given.seed)
        rand('state', given.seed);
        randn('state', given.seed);
      end
      values = struct2cell(orderfields(rmfield(given, 'seed')));
      started = tic;
      out.answer = feval(name, values{:});
      out.seconds = toc(started);
      if issparse(out.answer)
        out.answer = full(out.answer);
      end
    end
    save('-v6', reply, '-struct', 'out');
  catch failure
    out = struct('message', failure.message, 'identifier', failure.identifier);
    if ~isempty(failure.stack) && failure.stack(1).line > 0 && numel(failure.stack) > 1
      frame = failure.stack(1);
      out.message = sprintf('%s (%s, line %d)', out.message, frame.name, frame.line);
    end
    % As bytes, because MAT files and Octave disagree on the encoding of text.
    out.message = uint8(out.message);
    save('-v6', reply, '-struct', 'out');
  end
  fprintf('\n%s\n', token);
  fflush(stdout);
  command = fread(stdin, 1, 'char=>char');
end
