% Products with constant matrices, which are multiplied out only as far as they are used.
%
% A'*R*A on a grid of 181 angles has millions of coefficients, but mostly its diagonal is wanted.
1;

% Only a square product may be on its way to a trace or a diagonal.
function z = cvx__deferred(s, shape)
  s.size = shape;
  s.constraint = 0;
  s.step = {};
  if shape(1) ~= shape(2) || shape(1) < 8
    s = cvx__multiplied_out(s);
  end
  z = cvx(s);
end

function [m, n] = cvx__inner_size(s)
  m = merge(isempty(s.left), s.size(1), columns(s.left));
  n = merge(isempty(s.right), s.size(2), rows(s.right));
end

function s = cvx__multiplied_out(s)
  [m, n] = cvx__inner_size(s);
  if ~isempty(s.left)
    s.A = cvx__product(s.A, kron(speye(n), sparse(s.left.')));
    m = rows(s.left);
  end
  if ~isempty(s.right)
    s.A = cvx__product(s.A, kron(sparse(s.right), speye(m)));
  end
  s.left = s.right = [];
end

function answer = cvx__is_large_product(x)
  answer = isobject(x) && (s = struct(x)).size(1) >= 48 ...
           && ~(isempty(s.left) && isempty(s.right) && isempty(s.waiting));
end

% Returns an entrywise operation on such a product without carrying it out, and otherwise [].
function z = cvx__waiting(name, varargin)
  z = [];
  is_large = cellfun(@cvx__is_large_product, varargin);
  if ~any(is_large) || isequal(robustcheck__kept('is_problem'), true)
    return
  end
  s = struct(varargin{find(is_large, 1)});
  fits = cellfun(@(each) isscalar(each) || isequal(size(each), s.size), varargin);
  % Each operation that waits is one more level of recursion.
  if all(fits) && max(cellfun(@cvx__depth, varargin)) < 12
    s.left = s.right = [];
    s.waiting = [{name}, varargin];
    z = cvx(s);
  end
end

function depth = cvx__depth(x)
  depth = 0;
  if isobject(x) && ~isempty(waiting = struct(x).waiting)
    depth = 1 + max(cellfun(@cvx__depth, waiting(2:end)));
  end
end

function x = cvx__whole(x)
  if isobject(x)
    x = cvx(cvx__parts(x));
  end
end

function x = cvx__carried_out(x)
  if isobject(x) && ~isempty(struct(x).waiting)
    x = cvx__whole(x);
  end
end

% Returns these entries as a column, at the cost of their own terms.
function z = cvx__entries(x, places)
  if ~cvx__is_large_product(x)
    if isscalar(x)
      z = x;
    elseif isobject(x)
      z = cvx__taken(cvx__parts(x).A, places(:));
    else
      z = full(x(places(:)));
    end
    return
  end
  s = struct(x);
  if ~isempty(s.waiting)
    operands = cellfun(@(each) {cvx__entries(each, places)}, s.waiting(2:end));
    z = feval(s.waiting{1}, operands{:});
    return
  end
  [m, n] = cvx__inner_size(s);
  [i, j] = ind2sub(s.size, places(:));
  left = merge(isempty(s.left), speye(m), sparse(s.left))(i, :).';
  right = merge(isempty(s.right), speye(n), sparse(s.right))(:, j);
  s.left = s.right = [];
  z = cvx__mapped(cvx(s), repmat(left, n, 1) .* kron(right, ones(m, 1)), [numel(places), 1]);
end

% For a function that picks or moves entries, of which it may need only a few.
function z = cvx__picked(f, x, varargin)
  if cvx__is_large_product(x)
    places = full(cvx__on_places(f, reshape(1:numel(x), size(x)), varargin{:}));
    if ~isempty(places) && numel(places) <= 2 * rows(x)
      z = cvx__made(cvx__parts(cvx__entries(x, places)).A, size(places));
      return
    end
  end
  z = cvx__rearranged(f, x, varargin{:});
end

function z = cvx__method_diag(x, varargin)
  z = cvx__picked(@diag, x, varargin{:});
end

function z = cvx__method_trace(x)
  s = struct(x);
  if numel(s.size) > 2 || s.size(1) ~= s.size(2)
    error('robustcheck:cvx-sizes', 'trace: the argument must be a square matrix');
  end
  if ~isempty(s.waiting)
    z = sum(diag(x));
    return
  end
  factors = cellfun(@(each) merge(isempty(each), speye(s.size(1)), each), {s.right, s.left}, ...
                    'UniformOutput', false);
  s.left = s.right = [];
  z = cvx__mapped(cvx(s), sparse((factors{1} * factors{2}).'(:)), [1, 1]);
end

% Returns the value of an expression, given a row with those of the coordinates.
function value = cvx__value(x, coordinates)
  if ~isobject(x)
    value = x;
    return
  end
  s = struct(x);
  if ~isempty(s.waiting)
    operands = cellfun(@(each) {cvx__value(each, coordinates)}, s.waiting(2:end));
    value = full(feval(s.waiting{1}, operands{:}));
  elseif cvx__is_large_product(x)
    [m, n] = cvx__inner_size(s);
    value = reshape(full(coordinates(1:rows(s.A)) * s.A), m, n);
    value = full(merge(isempty(s.left), 1, s.left) * value * merge(isempty(s.right), 1, s.right));
  else
    s = cvx__parts(x);
    value = reshape(full(coordinates(1:rows(s.A)) * s.A), s.size);
  end
end
